import { Definition, type FieldName, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { type Context, isAdmin, writes } from '../auth/caller.js';
import { Employee } from './employee.entity.js';

const where = filters(Employee);

@Definition(Employee)
export class EmployeeDefinition extends ResourceDefinition<Employee> {
  override onAuthorize(context: Context) {
    const { user } = context;
    return {
      view: user && (user.role !== 'customer' || where.visible('customers')),
      ...writes(isAdmin(context)),
    };
  }

  override onApplySparseFieldSet(existing: readonly FieldName<Employee>[], context: Context) {
    return isAdmin(context)
      ? existing
      : existing.filter((field) => field !== 'birthDate' && field !== 'address');
  }
}
