// Types that can take the compiled way, with what bears on it: defaults, constraints, triggers, filters and rules.
import { Collection } from '@mikro-orm/core';
import {
  Entity,
  Enum,
  Filter,
  Formula,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { MaxLength, Min, IsOptional } from 'class-validator';
import { Attr, filters, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { definitionOf } from '../../writes/tables.js';

export function model() {
  @Entity()
  @Resource({ clientIds: 'allowed' })
  class Team {
    @PrimaryKey() id!: number;
    @Attr() @Property({ unique: true, length: 5 }) name!: string;
    @Attr() @Property() isOpen: boolean = true;
    @HasMany() @OneToMany(() => Card, 'team') cards = new Collection(this);
  }
  @Entity()
  @Resource({ clientIds: 'required' })
  class Label {
    @PrimaryKey({ type: 'text' }) id!: string;
    @Attr() @Property({ default: 7 }) rank!: number;
    @Attr({ change: false }) @Property({ type: 'text', nullable: true }) name?: string;
    @Attr() @Property({ version: true }) version!: number;
  }
  @Entity()
  @Resource()
  @Filter({ name: 'live', cond: { isOpen: true }, default: true })
  class Folder {
    @PrimaryKey() id!: number;
    @Attr() @Property({ defaultRaw: 'true' }) isOpen!: boolean;
    @Attr() @Property({ type: 'text', nullable: true }) name?: string;
  }
  @Entity()
  @Resource()
  class Card {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: 'text', nullable: true }) @IsOptional() @MaxLength(5) name?: string;
    @Attr() @Property({ check: 'rank < 90' }) @Min(0) rank: number = 1;
    @Attr() @Property({ type: 'decimal', columnType: 'numeric', nullable: true }) price?: string;
    @Attr() @Property({ type: 'double', nullable: true }) ratio?: number;
    @Attr() @Property({ type: 'bigint', nullable: true }) big?: bigint;
    @Attr() @Property({ type: 'datetime', length: 6, nullable: true }) at?: Date;
    @Attr() @Property({ type: 'date', nullable: true }) day?: string;
    @Attr() @Property({ type: 'uuid', nullable: true }) token?: string;
    @Attr() @Property({ type: 'json', nullable: true }) extra?: unknown;
    @Attr() @Enum({ items: ['new', 'done'], default: 'new' }) state!: string;
    @HasOne() @ManyToOne(() => Team) team!: Team;
    @HasOne() @ManyToOne(() => Label, { nullable: true }) label?: Label;
    @HasMany() @ManyToMany(() => Label) marks = new Collection(this);
  }
  @Entity()
  @Resource()
  class Topic {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: 'text', nullable: true }) name?: string;
    @Attr() @Property({ default: 1 }) rank!: number;
    @Attr() @Property({ type: 'integer', generated: '(rank * 2) stored' }) twice!: number;
    @HasOne() @ManyToOne(() => Topic, { nullable: true, deleteRule: 'no action' }) parent?: Topic;
  }
  @Entity()
  @Resource()
  class Memo {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: 'text', nullable: true }) name?: string;
    @Attr() @Property({ default: 1 }) rank!: number;
    @HasOne() @ManyToOne(() => Team, { nullable: true }) team?: Team;
  }
  @Entity()
  @Resource()
  class Note {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: 1 }) rank!: number;
    @Attr()
    @Formula(
      (columns, table) => `(select count(*)::int from ${table.qualifiedName} where rank <= ${columns.rank})`,
    )
    place?: number;
    @HasOne() @ManyToOne(() => Folder, { nullable: true }) folder?: Folder;
  }

  const [team, card, topic, memo] = [filters(Team), filters(Card), filters(Topic), filters(Memo)];
  /** For each caller, the rules of each type. */
  const rules = {
    admin: {},
    owner: {
      Team: { afterUpdate: team.not(team.equals('name', 'b')), delete: team.equals('isOpen', false) },
      Card: {
        view: card.lessThan('rank', 50),
        create: card.equals('state', 'new'),
        update: card.not(card.equals('name', 'a')),
        fields: {
          price: { view: card.equals('state', 'new') },
          day: { change: card.lessThan('rank', 2), create: false },
        },
      },
      Memo: { view: memo.lessThan('rank', 50), create: memo.not(memo.equals('name', 'A')) },
    },
    member: {
      Team: { view: team.equals('isOpen', true) },
      Card: { view: card.visible('team'), delete: card.not(card.has('marks')) },
      Memo: { afterUpdate: memo.equals('team.isOpen', true) },
      Topic: { view: topic.lessThan('rank', 50), update: topic.not(topic.equals('parent.name', 'a')) },
    },
    // Each of these looks at rows that the write itself changes.
    neighbour: {
      Team: {
        view: team.not(team.has('cards', card.equals('name', 'b'))),
        fields: { cards: { change: team.equals('isOpen', true) } },
      },
      Card: {
        view: card.visible('team'),
        create: card.has('team.cards'),
        update: card.not(card.has('team.cards', card.equals('rank', 60))),
      },
      Topic: { afterUpdate: topic.not(topic.equals('parent.rank', 60)) },
    },
  };
  const entities = [Team, Label, Folder, Card, Topic, Memo, Note];
  const definitions = (hooks: object) =>
    entities.map((type) =>
      definitionOf(type, { onAuthorize: ({ user }) => rules[user][type.name] ?? {}, ...hooks }),
    );
  return { entities, definitions };
}

export const CALLERS = ['admin', 'admin', 'owner', 'member', 'neighbour'];
export const TABLES = ['team', 'label', 'folder', 'card', 'card_marks', 'topic', 'memo', 'note', 'journal'];

export const DDL = `
  create table journal (id serial, entry text);
  create function shout() returns trigger language plpgsql as $$ begin
    if new.rank = 95 then raise check_violation; end if;
    if new.rank = 3 then return null; end if;
    new.name := upper(new.name); return new; end $$;
  create function record() returns trigger language plpgsql set search_path from current as $$ begin
    insert into journal (entry) values (tg_op || new::text);
    if pg_trigger_depth() = 1 and new.rank = 2 then update memo set rank = 60 where id = new.id; end if;
    return null; end $$;
  create trigger shout before insert or update on memo for each row execute function shout();
  create trigger record after insert or update on memo for each row execute function record()`;

export const ROWS = `
  insert into team (name, is_open) values ('a', true), ('c', true), ('d', false), ('e', false);
  insert into label (id, name) values ('1', 'a'), ('2', null), ('3', 'b');
  insert into folder (is_open) values (true), (false), (true);
  insert into card (team_id, label_id, name, rank, price, ratio, big, at, day, extra) values
    (1, '1', 'a', 1, 1.50, 0.1, 9007199254740993, '2020-01-01 10:00:00.123456Z', '2020-01-01', '{"n": 9007199254740993}'),
    (1, null, 'c', 2, 'NaN', 'NaN', null, 'infinity', null, 'null'),
    (2, '2', null, 1, null, null, 1, null, null, '{"n": 1.0}'),
    (3, null, null, 1, null, null, null, null, null, null),
    (2, null, null, 60, null, null, null, null, null, null);
  insert into card_marks values (1, '1'), (3, '2');
  insert into topic (name, rank, parent_id) values ('a', 1, null), ('b', 1, 1), (null, 60, null), (null, 1, 3), (null, 1, null);
  insert into memo (team_id) values (1), (3), (null);
  insert into note (rank, folder_id) values (1, 1), (2, 2), (3, null)`;
