// The order of a write, from the first hook to the last.
import { groupBy, present } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { rootOf } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { allOf, IDENTITIES, withIds } from '../../planning/read/read-plan.js';
import type { Scope } from '../scope.js';
import { applyAndValidate } from './apply.js';
import { planLink } from './links.js';
import { writesAtOtherEnd, writesToFree } from './other-end.js';
import { asRecord, assertValid, runHook, type Write } from './write.js';

const idOf = ({ resource: { model }, entity }: Write) =>
  present(model.key.read(entity), `The id of a stored ${model.name}`);

/** Runs `work`, and says what a refusal by the database means for this operation. */
export async function explained<R>({ engine, context }: Scope, work: () => Promise<R>): Promise<R> {
  try {
    return await work();
  } catch (error) {
    throw engine.repositories.explain(error, context);
  }
}

async function prepare(write: Write, done: Write[]): Promise<void> {
  await runHook(write, 'onPrepareWrite');
  for (const request of write.requests) {
    const change = await planLink(write, request);
    if (!change) continue;
    write.links.push(change);
    const { exclusive, owns, name } = change.relation;
    // Where the link is the key, no holder can let go: the id is taken.
    const isKey = write.resource.model.key.properties.includes(name);
    if (exclusive && owns && !isKey && change.added.length > 0)
      await storeAll(await writesToFree(write, change), done);
  }
  await applyAndValidate(write);
  assertValid(write);
  await runHook(write, 'onWriting');
  assertValid(write);
}

/** The links that a table between two rows holds: one statement to remove and one to add, for all the writes. */
async function storePivots({ engine, context }: Scope, writes: readonly Write[]): Promise<void> {
  const changes = writes.flatMap((write) =>
    write.links
      .filter(({ relation }) => relation.owns && relation.heldBy === 'pivot')
      .map((change) => ({ ...change, owner: idOf(write) })),
  );
  for (const [relation, group] of groupBy(changes, (change) => change.relation)) {
    const repository = await engine.repositories.of(relation.model, context);
    const lost = group.flatMap(({ owner, removed }) => removed.map((id) => [owner, id] as const));
    const gained = group.flatMap(({ owner, added }) => added.map(({ id }) => [owner, id] as const));
    if (lost.length > 0) await repository.unlink?.(relation, lost, context);
    if (gained.length > 0) await repository.link?.(relation, gained, context);
  }
}

/** The links that their targets own. */
async function storeAtOtherEnds(write: Write, done: Write[]): Promise<void> {
  for (const change of write.links.filter(({ relation }) => !relation.owns)) {
    await storeAll(await writesAtOtherEnd(write, change, 'removed'), done);
    await storeAll(await writesAtOtherEnd(write, change, 'added'), done);
  }
}

export async function afterStoring(write: Write): Promise<void> {
  const { scope, resource, entity } = write;
  const { engine, context } = scope;
  const transaction = present(context.openTransaction);
  if (engine.definitions.has(resource, 'onWritten')) {
    await runHook(write, 'onWritten');
    assertValid(write);
    await transaction.flush();
  }
  for (const { provider } of engine.definitions.entries(resource, 'onWriteSucceeded')) {
    transaction.afterCommit(async () => {
      try {
        const definition = await provider.get(context);
        await engine.trace('onWriteSucceeded', () => definition.onWriteSucceeded(asRecord(entity), context), {
          'jsonapi.definition': provider.class.name,
        });
      } catch (error) {
        engine.logError(`${provider.class.name}.onWriteSucceeded failed. The write stands.`, error);
      }
    });
  }
}

/** Stores writes of one hierarchy with one flush, and adds them and all that they cause to `done`. */
async function storeAll(writes: readonly Write[], done: Write[]): Promise<void> {
  const [first] = writes;
  if (!first) return;
  const { engine, context } = first.scope;
  await explained(first.scope, async () => {
    for (const write of writes) await prepare(write, done);
    const repository = await engine.repositories.of(rootOf(first.resource.model), context);
    await repository.save(
      writes.map(({ entity }) => entity),
      context,
    );
    await storePivots(first.scope, writes);
    for (const write of writes) if (write.links.length > 0) await storeAtOtherEnds(write, done);
    for (const write of writes) await afterStoring(write);
  });
  for (const write of writes) done.push(write);
}

export function outOfReach({ type }: ResourceType): JsonApiError {
  const detail = `After this write you could not see a resource of type '${type}' that it changes.`;
  return new JsonApiError('result-hidden', { detail });
}

/** The hooks are asked again, since what they allow may follow from what has been written. */
async function assertInReach(done: readonly Write[]): Promise<void> {
  for (const [resource, writes] of groupBy(done, (write) => write.resource)) {
    const { scope: written } = present(writes[0]);
    if (!written.rules.inFamily(resource, 'onApplyFilter')) continue;
    const { rules, reader } = written.afresh();
    const reach = await rules.reach(resource);
    const ids = [...new Set(writes.map(idOf))];
    const where = allOf(withIds(ids), reach);
    if (
      reach &&
      (await reader.find({ model: resource.model, select: IDENTITIES, where })).rows.length < ids.length
    )
      throw outOfReach(resource);
  }
}

/** From here on something may have changed, so a failure spoils the transaction even if the caller catches it. */
export async function allOrNothing(context: Scope['context'], work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    context.openTransaction?.doom(error);
    throw error;
  }
}

export function store(writes: readonly Write[]): Promise<void> {
  return allOrNothing(present(writes[0]).scope.context, async () => {
    const done: Write[] = [];
    await storeAll(writes, done);
    await assertInReach(done);
  });
}
