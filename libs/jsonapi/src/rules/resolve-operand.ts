// Applies functions to the end of a path. They work on the value as the caller may know it.
import { type PathOperand, present } from '../../../protocol/src/index.js';
import { type Application, applied, type Signature, signatureOf } from '../graph/field-function.js';
import type { Model, Property } from '../graph/model.js';
import type { Attribute } from '../graph/resource-type.js';
import { type Operand, stepsOf, typeOf } from '../plans/read-plan.js';
import { takenAs } from './resolve-json.js';
import { type End, type Guard, masked, type Narrowing, operandsAt, type Position, walk } from './walk.js';

export function signatureFor(name: string, { fieldFunctions }: Guard): Signature {
  return present(signatureOf(name, fieldFunctions), `The function '${name}'`);
}

/** A function with the value that it works on. */
export function applyTo(
  signature: Signature,
  end: End,
  given: PathOperand,
): Readonly<{ use: Application; subject: Operand }> {
  const [operand, ...otherParts] = operandsAt(end, given) as [Operand, ...Operand[]];
  const use = otherParts.length === 0 && applied(signature, typeOf(operand));
  if (!use) throw new Error(`${signature.name}() takes ${signature.takes}, which '${given.path}' is not.`);
  return { use, subject: masked(end, takenAs(use.argument, operand)) };
}

/** The path up to its to-many, and the rest. */
function splitAtToMany(start: Model, path: string, name: string): [outer: string, inner: string] {
  const names = path.split('.');
  let model: Model | undefined = start;
  for (const [index, step] of names.slice(0, -1).entries()) {
    if (model?.relations.get(step)?.toMany)
      return [names.slice(0, index + 1).join('.'), names.slice(index + 1).join('.')];
    model = model?.relations.get(step)?.target;
  }
  throw new Error(`${name}() takes a path across a to-many, which '${path}' is not.`);
}

/** With functions, the operand of the end is their result, and its model and resource are those of the field. */
export function resolveOperand(
  start: Position,
  subject: PathOperand,
  fromClient: string | undefined,
  guard: Guard,
  narrowing?: Narrowing,
): Promise<End> {
  const { path, functions } = subject;
  const outermost = functions?.at(-1);
  if (outermost === undefined) return walk(start, path, fromClient, guard, narrowing);
  const signature = signatureFor(outermost, guard);
  const inner = { ...subject, functions: functions?.slice(0, -1) };

  async function call(): Promise<End> {
    const end = await resolveOperand(start, inner, fromClient, guard, narrowing);
    const application = applyTo(signature, end, inner);
    return {
      ...end,
      when: undefined,
      operand: { kind: 'call', via: stepsOf(application.subject), ...application },
    };
  }

  async function aggregate(): Promise<End> {
    const [outer, rest] = splitAtToMany(start.model, path, signature.name);
    const members = await walk(start, outer, fromClient, guard);
    const ofMember = { ...inner, path: rest };
    const end = await resolveOperand(members, ofMember, fromClient, guard);
    const operand = masked(members, {
      kind: 'aggregate',
      via: members.via,
      ...applyTo(signature, end, ofMember),
    });
    return { model: end.model, resource: end.resource, via: members.via, operand };
  }

  return signature.isAggregate ? aggregate() : call();
}

function propertyIn(operand: Operand | undefined): Property | undefined {
  if (operand?.kind === 'property') return operand.property;
  return operand && 'subject' in operand ? propertyIn(operand.subject) : undefined;
}

/** The attribute, or the member of one, that the value at an end comes from. */
export function attributeAt({ resource, operand }: End): Attribute | undefined {
  const property = propertyIn(operand);
  const among = (attributes: Iterable<Attribute>): Attribute[] =>
    [...attributes].flatMap((attribute) =>
      attribute.property === property ? attribute : among(attribute.members.values()),
    );
  return among(resource?.attributes ?? [])[0];
}
