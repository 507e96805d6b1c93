import { Definition, filters, ResourceDefinition, type ToOneChange } from 'jsonapi-for-nest';
import type { Context } from '../auth/caller.js';
import { Customer } from './customer.entity.js';

const where = filters(Customer);

@Definition(Customer)
export class CustomerDefinition extends ResourceDefinition<Customer> {
  override onAuthorize({ user }: Context) {
    return {
      view:
        user && (user.role === 'admin' || where.equals(user.role === 'rep' ? 'supportRep' : 'id', user.id)),
    };
  }

  override onSetToOneRelationship(
    _customer: Customer,
    { relationship, target }: ToOneChange<Customer>,
    { modelState }: Context,
  ) {
    if (target && target.title !== 'Sales Support Agent')
      modelState.add(relationship, "A support rep has the title 'Sales Support Agent'.");
  }

  override onWriting(customer: Customer) {
    customer.email = customer.email.toLowerCase();
  }
}
