import { LRUCache } from 'lru-cache';
import { getOrCreate, isList } from '../../../../../protocol/src/index.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import type { Model, Relation } from '../../../graph/model.js';
import type { ReadPlan } from '../../../planning/read/read-plan.js';
import type { Parents } from '../../repository.js';
import type { Session } from '../session.js';
import { type MemberSelect, type Select, selectMembers, selectRows } from '../sql/select.js';
import { type Restrictions, Statement } from '../sql/statement.js';
import { relationsIn } from './orm-filters.js';
import { HOLE, PlanShape } from './plan-shape.js';

/** Clients choose the shape of a plan, so what is kept for them is bounded: in number, and in characters of SQL. */
const BOUNDS = { max: 500, maxSize: 500_000, maxEntrySize: 16_000 };

/** A select whose parameters are still to be filled in. With none, the shape is known not to fit the cache. */
interface Entry {
  readonly select?: Select;
  /** For each parameter, the number of its hole, unless it is a constant. */
  readonly holes?: readonly (number | undefined)[];
}

function holeIn(parameter: unknown): number | undefined {
  const first: unknown = isList(parameter) ? parameter[0] : parameter;
  return typeof first === 'string' && first.startsWith(HOLE) ? Number(first.slice(1)) : undefined;
}

/** Code of the host's writes the SQL for these, and may write another each time. */
function hasLiveSql({ mapping }: Session, model: Model): boolean {
  return [model, ...model.subtypes].some((member) => {
    const { virtual, props } = mapping.metaOf(member);
    return !!virtual || props.some((prop) => !!prop.formula || hasUserType(prop));
  });
}

/** Whether an id goes to the database as it is, in one parameter. */
const hasPlainId = ({ key: { parts } }: Model) => parts.length === 1 && parts[0]?.kind !== 'binary';

/** The SQL of read plans, and the way to read their rows, by the shape of the plan. */
export class SelectCache {
  private readonly entries = new LRUCache<string, Entry>({
    ...BOUNDS,
    sizeCalculation: ({ select }, key) => key.length + (select?.sql.text.length ?? 0),
  });

  rows(session: Session, restrictions: Restrictions, plan: ReadPlan): Select {
    const shape = new PlanShape();
    const holed = shape.plan(plan);
    const known =
      restrictions.size === 0 &&
      this.select(session, shape, plan, [], (statement) => selectRows(statement, holed));
    return known || selectRows(session.statement(restrictions), plan);
  }

  members(session: Session, restrictions: Restrictions, plan: ReadPlan, parents: Parents): MemberSelect {
    const shape = new PlanShape();
    const [holed, holedParents] = [shape.plan(plan), shape.parents(parents)];
    // The bounds of a page of members are worked out from the plan's.
    const known =
      restrictions.size === 0 &&
      plan.limit === undefined &&
      this.select(session, shape, plan, [parents.relation], (statement) =>
        selectMembers(statement, holed, holedParents),
      );
    return known || selectMembers(session.statement(restrictions), plan, parents);
  }

  private select<S extends Select>(
    session: Session,
    { key: own, values, isKnown }: PlanShape,
    plan: ReadPlan,
    more: readonly Relation[],
    compile: (statement: Statement) => S,
  ): S | undefined {
    if (!isKnown) return undefined;
    const { em, mapping } = session;
    // A subscriber that is added later may want entities where there were none.
    const key = `${em.getEventManager().getSubscribers().size} ${own} ${em.schema}`;
    const { select, holes } = getOrCreate<string, Entry>(this.entries, key, () => {
      const relations = [...more, ...relationsIn(plan)];
      const models = [
        plan.model,
        ...relations.flatMap(({ model, target, pivot }) => [model, target, pivot?.model ?? target]),
      ];
      if (models.some((model) => hasLiveSql(session, model)) || !models.every(hasPlainId)) return {};
      // The entry outlives the request, and must not hold on to its entities.
      const made = compile(new Statement(mapping, em.fork({ disableContextResolution: true })));
      const found = made.sql.values.map(holeIn);
      const isWhole = values.every((_value, hole) => found.includes(hole)) && !made.sql.text.includes(HOLE);
      return isWhole ? { select: made, holes: found } : {};
    });
    if (!select || !holes) return undefined;
    const filled = holes.map((hole, place) => (hole === undefined ? select.sql.values[place] : values[hole]));
    return { ...(select as S), sql: { ...select.sql, values: filled } };
  }
}
