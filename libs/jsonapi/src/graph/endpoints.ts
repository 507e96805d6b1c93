/** Which endpoints a resource offers. Combine them with `|`. */
export const Endpoints = Object.freeze({
  None: 0,
  GetAll: 1,
  GetById: 2,
  GetSecondary: 4,
  GetRelationship: 8,
  Create: 16,
  Update: 32,
  Delete: 64,
  AddToRelationship: 128,
  SetRelationship: 256,
  RemoveFromRelationship: 512,
  /** The four that read. */
  Query: 15,
  /** The six that write. */
  Command: 1008,
  All: 1023,
});

export type Endpoints = number;

/** Each operation has the name of its service's method. */
const ENDPOINT_OF = {
  getAll: Endpoints.GetAll,
  getById: Endpoints.GetById,
  getSecondary: Endpoints.GetSecondary,
  getRelationship: Endpoints.GetRelationship,
  create: Endpoints.Create,
  update: Endpoints.Update,
  delete: Endpoints.Delete,
  addToRelationship: Endpoints.AddToRelationship,
  setRelationship: Endpoints.SetRelationship,
  removeFromRelationship: Endpoints.RemoveFromRelationship,
} as const;

export type OperationName = keyof typeof ENDPOINT_OF;

export const OPERATIONS = Object.keys(ENDPOINT_OF) as readonly OperationName[];

export function covers(endpoints: Endpoints, operation: OperationName): boolean {
  return (endpoints & ENDPOINT_OF[operation]) !== 0;
}

export const takesBody = (operation: OperationName): boolean =>
  covers(Endpoints.Command & ~Endpoints.Delete, operation);
