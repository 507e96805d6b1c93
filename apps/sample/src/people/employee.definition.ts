import {
  Definition,
  type FieldName,
  type FilterExpression,
  filters,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { type Context, isAdmin, requireAdmin } from '../auth/caller.js';
import { Employee } from './employee.entity.js';

const where = filters(Employee);

@Definition(Employee)
export class EmployeeDefinition extends ResourceDefinition<Employee> {
  override onApplyFilter(existing: FilterExpression<Employee> | undefined, { user }: Context) {
    if (!user) return where.none();
    if (user.role !== 'customer') return existing;
    return where.and(
      existing,
      where.has('customers', (customer) => customer.equals('id', user.id)),
    );
  }

  override onApplySparseFieldSet(existing: readonly FieldName<Employee>[], context: Context) {
    return isAdmin(context)
      ? existing
      : existing.filter((field) => field !== 'birthDate' && field !== 'address');
  }

  override onWriting(_employee: Employee, context: Context) {
    // The link to a support rep is held by the customer's row, so the customer's rules decide on it.
    if (context.changes?.fields.join() !== 'customers') requireAdmin(context, 'employees');
  }
}
