// What the decorators of hand-written controllers have recorded.
import { type Class, getOrCreate } from '../../../../protocol/src/index.js';
import type { QueryKind, ResourceRef } from '../../graph/resource-options.js';
import type { FileOptions } from '../../operations/handler.operations.js';
import type { UploadOptions } from '../../request/body/uploads.js';
import { lineageOf } from '../../support/prototypes.js';

export interface HandlerMarks {
  returns?: ResourceRef;
  body?: ResourceRef;
  file?: FileOptions;
  upload?: UploadOptions;
  /** Empty for all that the resource allows. */
  kinds?: readonly QueryKind[];
  paging?: { readonly size?: number | null; readonly maxSize?: number };
  defaultInclude?: boolean;
}

export const handlerMarks = new WeakMap<object, Map<string | symbol, HandlerMarks>>();
export const controllerMarks = new WeakMap<object, ResourceRef>();

export const marksFor = (owner: object, method: string | symbol): HandlerMarks =>
  getOrCreate(
    getOrCreate(handlerMarks, owner, () => new Map()),
    method,
    () => ({}),
  );

const nearest = <T>(owner: Class, read: (ancestor: Class) => T | undefined) =>
  lineageOf(owner).map(read).findLast(Boolean);

export const resourceOfController = (owner: Class): ResourceRef | undefined =>
  nearest(owner, (ancestor) => controllerMarks.get(ancestor));

export const marksOfHandler = (owner: Class, method: string): HandlerMarks | undefined =>
  nearest(owner, (ancestor) => handlerMarks.get(ancestor)?.get(method));
