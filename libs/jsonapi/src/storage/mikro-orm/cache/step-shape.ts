import type { Saving } from '../compiled/write-sql.js';
import { numberOf, PlanShape } from './plan-shape.js';

/** Takes a compiled step apart, as `PlanShape` does a plan. */
export class StepShape extends PlanShape {
  saving(saving: Saving): Saving {
    const { step, columns, isInline, hasTrigger, mostBytes } = saving;
    const { kind, model, rule, resultRule, links, select } = step;
    this.key += `${kind} ${numberOf(model)} ${isInline} ${hasTrigger} ${mostBytes} `;
    // With no values at all, the number of rows is a parameter.
    if (columns.length + links.length === 0) this.isKnown = false;
    return {
      ...saving,
      columns: columns.map((column) => {
        this.note(JSON.stringify(column.name));
        return { ...column, values: this.holes(column.values) };
      }),
      step: {
        kind,
        model,
        rows: this.rows(step),
        links: this.steps(links),
        rule: this.optional(rule),
        resultRule: this.optional(resultRule),
        select: this.selection(select),
      },
    };
  }

  /** Two rows stand for any number of them. */
  private rows({ kind, rows, links }: Saving['step']): Saving['step']['rows'] {
    const holesFor = (read: (row: (typeof rows)[number]) => unknown) =>
      this.holes(rows.map(read)) as string[];
    // To clear a link takes a check more.
    if (rows.some(({ targets }) => targets.includes(null))) this.isKnown = false;
    const ids = kind === 'update' ? holesFor(({ id }) => id) : [];
    const targets = links.map((_link, index) => holesFor((row) => row.targets[index]));
    return rows
      .slice(0, 2)
      .map((_row, place) => ({ id: ids[place], targets: targets.map((holes) => holes[place] ?? null) }));
  }
}
