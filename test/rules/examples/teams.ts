// The app of docs/concepts/access-rules.md.
import { Collection, EntityManager, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { type CanActivate, type ExecutionContext, Injectable, UnauthorizedException } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import {
  Attr,
  Definition,
  type DefinitionContext,
  filters,
  HasMany,
  HasOne,
  type JsonApiContext,
  JsonApiModule,
  type Permissions,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';

export interface User {
  id: number;
  team: number;
  isAdmin?: boolean;
}

@Injectable()
export class SignInGuard implements CanActivate {
  constructor(private readonly jwt: JwtService) {}

  async canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    const token = request.headers.authorization?.replace('Bearer ', '');
    request.user = await this.jwt.verifyAsync<User>(token).catch(() => {
      throw new UnauthorizedException();
    });
    return true;
  }
}

@Entity()
@Resource()
export class Board {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @Property() team!: number;
  @HasMany() @OneToMany(() => Card, (card) => card.board) cards = new Collection<Card>(this);
}

@Entity()
@Resource()
export class Card {
  @PrimaryKey() id!: number;
  @Attr() @Property() title!: string;
  @Attr() @Property() owner!: number;
  @Attr() @Property({ type: 'string' }) state = 'open';
  @Attr() @Property({ type: 'integer', nullable: true }) cost?: number;
  @HasOne({ change: false }) @ManyToOne(() => Board) board!: Rel<Board>;
}

@Entity()
export class AuditEntry {
  @PrimaryKey() id!: number;
  @Property() card!: number;
  @Property({ type: 'json' }) diff!: object;
}

@Definition(Board)
export class BoardRules extends ResourceDefinition<Board, User> {
  override onAuthorize({ user }: JsonApiContext<User>): Permissions<Board> {
    const isAdmin = user?.isAdmin;
    return {
      view: user && filters(Board).equals('team', user.team),
      create: isAdmin,
      update: isAdmin,
      delete: isAdmin,
    };
  }

  override onPrepareWrite(board: Board, { operation, user }: JsonApiContext<User>) {
    if (operation === 'create' && user) board.team = user.team;
  }
}

@Definition(Card)
export class CardRules extends ResourceDefinition<Card, User> {
  override onAuthorize({ user }: JsonApiContext<User>): Permissions<Card> {
    const where = filters(Card);
    const mine = user ? where.equals('owner', user.id) : where.none();
    return {
      view: where.visible('board'),
      create: mine,
      update: where.and(mine, where.equals('state', 'open')),
      afterUpdate: where.not(where.equals('title', '')),
      delete: user?.isAdmin,
      fields: { cost: { view: mine }, owner: { change: false } },
    };
  }
}

@Definition(Card)
export class CardAudit extends ResourceDefinition<Card, User> {
  override onWritten({ id }: Card, { diff, em }: DefinitionContext<Card, User>) {
    if (diff.state) em.create(AuditEntry, { card: id, diff: { state: diff.state } });
  }
}

@Definition(Board)
export class CardCounts extends ResourceDefinition<Board> {
  private readonly counts = new WeakMap<Board, number>();

  constructor(private readonly em: EntityManager) {
    super();
  }

  override async onPrepareSerialize(boards: readonly Board[]) {
    const cards = await this.em.find(Card, { board: boards.map(({ id }) => id) }, { fields: ['board'] });
    for (const board of boards)
      this.counts.set(board, cards.filter((card) => card.board.id === board.id).length);
  }

  override getMeta(board: Board) {
    return { cards: this.counts.get(board) };
  }
}

export const teamsModule = (secret: string) => ({
  imports: [JwtModule.register({ secret }), JsonApiModule.forRoot({ requirePermissions: true })],
  providers: [{ provide: APP_GUARD, useClass: SignInGuard }, BoardRules, CardRules],
});
