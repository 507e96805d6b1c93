import { LRUCache } from 'lru-cache';
import { getOrCreate, isList } from '../../../../../protocol/src/index.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import type { Model, Relation } from '../../../graph/model.js';
import type { ReadPlan } from '../../../plans/read-plan.js';
import type { Parents } from '../../repository.js';
import { relationsIn } from '../read/orm-filters.js';
import type { Session } from '../session.js';
import { isLoadObserved } from '../sql/projection.js';
import {
  type MemberSelect,
  type Returning,
  type Select,
  selectMembers,
  selectReturned,
  selectRows,
} from '../sql/select.js';
import { type Restrictions, Statement } from '../sql/statement.js';
import { HOLE, PlanShape } from './plan-shape.js';

/** Clients choose the shape of a plan, so what is kept for them is bounded: in number, and in characters of SQL. */
const BOUNDS = { max: 500, maxSize: 500_000, maxEntrySize: 16_000 };

type Compiled = Pick<Select, 'sql' | 'projection'>;

/** A statement whose parameters are still to be filled in. With none, the shape is known not to fit the cache. */
interface Entry {
  readonly made?: Compiled;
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
const hasPlainId = ({ key, primaryKey = key }: Model) =>
  [key, primaryKey].every(({ parts }) => parts.length === 1 && parts[0]?.kind !== 'binary');

/** The SQL of read plans, and the way to read their rows, by their shape. */
export class SqlCache {
  private readonly entries = new LRUCache<string, Entry>({
    ...BOUNDS,
    sizeCalculation: ({ made }, key) => key.length + (made?.sql.text.length ?? 0),
  });

  rows(session: Session, restrictions: Restrictions, plan: ReadPlan): Select {
    const anew = () => selectRows(session.statement(restrictions), plan);
    if (restrictions.size > 0) return anew();
    const shape = new PlanShape();
    const holed = shape.plan(plan);
    return this.filled(session, shape, plan, [], (statement) => selectRows(statement, holed)) ?? anew();
  }

  members(session: Session, restrictions: Restrictions, plan: ReadPlan, parents: Parents): MemberSelect {
    const anew = () => selectMembers(session.statement(restrictions), plan, parents);
    // The bounds of a page of members are worked out from the plan's.
    if (restrictions.size > 0 || plan.limit !== undefined) return anew();
    const shape = new PlanShape();
    const [holed, holedParents] = [shape.plan(plan), shape.parents(parents)];
    const compile = (statement: Statement) => selectMembers(statement, holed, holedParents);
    return this.filled(session, shape, plan, [parents.relation], compile) ?? anew();
  }

  /** The list of a `returning` clause that gives what a plan selects. */
  returning(session: Session, plan: ReadPlan): Returning {
    const shape = new PlanShape();
    shape.key = 'returning ';
    const holed = shape.plan(plan);
    const compile = (statement: Statement) => selectReturned(statement, holed);
    return this.filled(session, shape, plan, [], compile) ?? selectReturned(session.statement(), plan);
  }

  private filled<Made extends Compiled>(
    session: Session,
    { key: own, values, isKnown }: PlanShape,
    plan: ReadPlan,
    more: readonly Relation[],
    compile: (statement: Statement) => Made,
  ): Made | undefined {
    if (!isKnown) return undefined;
    const { em, mapping } = session;
    // A subscriber that is added later may want entities where there were none.
    const key = `${isLoadObserved(em, mapping.metaOf(plan.model))} ${own} ${em.schema}`;
    const { made, holes } = getOrCreate<string, Entry>(this.entries, key, () => {
      const relations = [...more, ...relationsIn(plan)];
      const models = [
        plan.model,
        ...relations.flatMap(({ model, target, pivot }) => [model, target, pivot?.model ?? target]),
      ];
      if (models.some((model) => hasLiveSql(session, model)) || !models.every(hasPlainId)) return {};
      // The entry outlives the request, and must not hold on to its entities.
      const made = compile(new Statement(mapping, em.fork({ disableContextResolution: true })));
      const holes = made.sql.values.map(holeIn);
      const isWhole = values.every((_value, hole) => holes.includes(hole)) && !made.sql.text.includes(HOLE);
      return isWhole ? { made, holes } : {};
    });
    if (!made || !holes) return undefined;
    const filled = holes.map((hole, place) => (hole === undefined ? made.sql.values[place] : values[hole]));
    return { ...(made as Made), sql: { ...made.sql, values: filled } };
  }
}
