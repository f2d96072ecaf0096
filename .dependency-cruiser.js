// The import table of docs/architecture.md.
const MAY_IMPORT = {
  protocol: [],
  workflows: ['protocol', 'activities'],
  plugins: ['protocol', 'sdk', 'sandbox'],
  activities: ['telemetry', 'plugins', 'protocol', 'storage', 'sdk', 'sandbox'],
  sandbox: ['protocol', 'storage', 'sdk'],
  telemetry: ['protocol', 'storage'],
  storage: ['protocol'],
  api: ['telemetry', 'protocol', 'storage'],
  worker: [
    'telemetry',
    'workflows',
    'activities',
    'plugins',
    'sandbox',
    'storage',
    'sdk',
    'protocol',
  ],
  sdk: ['protocol'],
  dashboard: ['sdk', 'protocol'],
  'in-process': ['worker', 'activities', 'plugins', 'sdk', 'protocol'],
  server: ['cli', 'api', 'worker', 'telemetry', 'storage', 'sdk', 'protocol'],
  testing: ['cli', 'api', 'worker', 'activities', 'storage', 'sdk', 'protocol'],
};

const SERVER_PACKAGES = 'node_modules/(@temporalio|mongoose|mongodb|ioredis|express|pino)/';
const PORTABLE = { path: '^src/(protocol|sdk|dashboard)/', pathNot: 'vite\\.config' };

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    ...Object.entries(MAY_IMPORT).map(([folder, others]) =>
      forbid(
        `imports-of-${folder}`,
        { path: `^src/${folder}/` },
        { path: '^src/', pathNot: `^src/(${[folder, ...others].join('|')})/` },
      ),
    ),
    forbid(
      'workflows-take-only-types-from-activities',
      { path: '^src/workflows/' },
      { path: '^src/activities/', dependencyTypesNot: ['type-only'] },
    ),
    forbid('portable-code-uses-no-node-module', PORTABLE, { dependencyTypes: ['core'] }),
    forbid('portable-code-uses-no-server-package', PORTABLE, { path: SERVER_PACKAGES }),
    forbid(
      'shipped-code-needs-no-development-package',
      { path: '^src/', pathNot: '^src/dashboard/' },
      { dependencyTypes: ['npm-dev', 'npm-no-pkg'], dependencyTypesNot: ['npm-peer', 'type-only'] },
    ),
    forbid('nothing-outside-src', { path: '^src/' }, { path: '^(test|bench|examples|scripts)/' }),
    forbid('no-cycles', {}, { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } }),
    forbid('resolvable', {}, { couldNotResolve: true }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default', 'types'],
    },
  },
};
