// The sample's entities with no hooks. With `RULES`, a customer has only their own invoices and the lines of those.
import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { NestFactory } from '@nestjs/core';
import { Definition, filters, JsonApiModule, ResourceDefinition } from 'jsonapi-for-nest';
import { entities } from '../../../dist/apps/sample/src/entities.js';
import { InvoiceLine } from '../../../dist/apps/sample/src/sales/invoice-line.entity.js';
import { Invoice } from '../../../dist/apps/sample/src/sales/invoice.entity.js';

class InvoiceRules extends ResourceDefinition {
  onAuthorize({ user }) {
    return { view: filters(Invoice).equals('customer', user.id) };
  }
}
Definition(Invoice)(InvoiceRules);

class LineRules extends ResourceDefinition {
  onAuthorize() {
    return { view: filters(InvoiceLine).visible('invoice') };
  }
}
Definition(InvoiceLine)(LineRules);

const { DATABASE_URL, PORT, RULES } = process.env;
const root = {
  module: class AppModule {},
  imports: [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: DATABASE_URL,
      entities,
      metadataProvider: ReflectMetadataProvider,
    }),
    JsonApiModule.forRoot({ resources: entities }),
  ],
  providers: RULES ? [InvoiceRules, LineRules] : [],
};
const app = await NestFactory.create(root, { logger: ['error'] });
app.use((request, _response, next) => {
  request.user = { id: Number(request.headers['x-customer']) };
  next();
});
await app.listen(Number(PORT), '127.0.0.1');
