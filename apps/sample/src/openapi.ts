import type { INestApplication } from '@nestjs/common';
import { setupOpenApi } from 'jsonapi-for-nest/openapi';

/** Serves `/openapi.json` and `/docs`. */
export function describeApi(app: INestApplication): void {
  setupOpenApi(
    app,
    {
      info: {
        title: 'Music store',
        version: '1.0.0',
        description:
          'The catalogue is open to all. For the rest, authorize with a token from the start-up log.',
      },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{}, { token: [] }], // A token is optional.
    },
    { fields: { 'Invoice.invoiceDate': { required: false, description: 'The current time unless sent.' } } },
  );
}
