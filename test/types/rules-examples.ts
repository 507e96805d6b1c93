// The examples of the manual's pages on rules are written as a user would, so they must pass the compiler too.
import '../rules/examples/access.js';
import '../rules/examples/controllers.js';
import '../rules/examples/hooks.js';
import '../rules/examples/recipes.js';
import '../rules/examples/services.js';
