import { Injectable } from '@nestjs/common';
import { type Class, present } from '../../../protocol/src/index.js';
import type { OperationName } from '../graph/endpoints.js';
import { BuiltInService } from './built-in.service.js';
import {
  AddToRelationshipService,
  CreateService,
  DeleteService,
  RemoveFromRelationshipService,
  SetRelationshipService,
  UpdateService,
} from './command.services.js';
import type { IResourceService, WriteResult } from './contracts.js';
import {
  GetAllService,
  GetByIdService,
  GetRelationshipService,
  GetSecondaryService,
} from './query.services.js';

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- A class has one base, so it borrows the methods below. */
export interface JsonApiResourceService<T, Result extends WriteResult<T> = T>
  extends
    GetAllService<T>,
    GetByIdService<T>,
    GetSecondaryService<T>,
    GetRelationshipService<T>,
    CreateService<T, Result>,
    UpdateService<T, Result>,
    DeleteService<T>,
    AddToRelationshipService<T>,
    SetRelationshipService<T>,
    RemoveFromRelationshipService<T> {}

/** All ten built-in services in one class. Only the operations that a subclass overrides count as replaced. */
@Injectable()
export class JsonApiResourceService<T, Result extends WriteResult<T> = T>
  extends BuiltInService
  implements IResourceService<T, Result> {}

const SERVICE_OF: Record<OperationName, Class> = {
  getAll: GetAllService,
  getById: GetByIdService,
  getSecondary: GetSecondaryService,
  getRelationship: GetRelationshipService,
  create: CreateService,
  update: UpdateService,
  delete: DeleteService,
  addToRelationship: AddToRelationshipService,
  setRelationship: SetRelationshipService,
  removeFromRelationship: RemoveFromRelationshipService,
};

for (const [operation, { prototype }] of Object.entries(SERVICE_OF))
  Object.defineProperty(
    JsonApiResourceService.prototype,
    operation,
    present(Object.getOwnPropertyDescriptor(prototype, operation)),
  );
