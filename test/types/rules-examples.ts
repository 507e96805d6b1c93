// The manual's examples are written as a user would, so they must pass the compiler too.
import '../rules/examples/access.js';
import '../rules/examples/controllers.js';
import '../rules/examples/hooks.js';
import '../rules/examples/recipes.js';
import '../rules/examples/services.js';
import '../docs/examples/action.js';
import '../docs/examples/app.module.js';
import '../docs/examples/audit.js';
import '../docs/examples/dashboard.js';
import '../docs/examples/files.js';
import '../docs/examples/new-tenant.js';
import '../docs/examples/outbox.js';
import '../docs/examples/roles.js';
import '../docs/examples/sign-in.js';
import '../docs/examples/soft-delete.js';
import '../docs/examples/test.js';
