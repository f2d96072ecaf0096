import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fail, readJson, root, run, say } from './project.js';

const dist = join(root, 'dist');
const cache = join(root, 'node_modules/.cache/everturn');
const SHARED_INPUTS = ['package-lock.json', 'tsconfig.json', 'scripts/lib/build.js'];

const isPage = (file) => file.startsWith('dashboard/');
/** The workflow bundles, each with its interceptors. */
const BUNDLES = {
  'workflows.bundle.js': [],
  'test-workflows.bundle.js': ['testing/late-cancels.js'],
};
const isBundle = (file) => Object.hasOwn(BUNDLES, file);

/** Each part names the files of src/ that it reads and the files of dist/ that it writes. */
const SERVER = {
  name: 'server',
  reads: (file) => !isPage(file),
  writes: (file) => !isPage(file) && !isBundle(file),
  async build(out) {
    await compile(out);
    fs.chmodSync(join(out, 'cli/main.js'), 0o755);
  },
};

const WORKFLOWS = {
  name: 'workflows',
  reads: (file) => /^(workflows\/|protocol\/|testing\/late-cancels)/.test(file),
  writes: isBundle,
  async build(out) {
    const { bundleWorkflowCode, DefaultLogger } = await import('@temporalio/worker');
    for (const [name, interceptors] of Object.entries(BUNDLES)) {
      const { code } = await bundleWorkflowCode({
        workflowsPath: join(dist, 'workflows/index.js'),
        payloadConverterPath: join(dist, 'workflows/payload-converter.js'),
        workflowInterceptorModules: interceptors.map((file) => join(dist, file)),
        logger: new DefaultLogger('WARN'),
      });
      fs.writeFileSync(join(out, name), code);
    }
  },
};

const PAGE = {
  name: 'page',
  reads: (file) => /^(dashboard|protocol|sdk)\//.test(file),
  writes: isPage,
  async build(out) {
    const config = ['--config', 'src/dashboard/vite.config.ts', '--logLevel', 'warn'];
    await runTool('vite/bin/vite.js', ['build', ...config, '--outDir', join(out, 'dashboard')]);
  },
};

/** Brings dist/ up to date, building only the parts whose inputs have changed. */
export async function build() {
  const results = await Promise.allSettled([
    buildPart(SERVER).then(() => buildPart(WORKFLOWS)),
    buildPart(PAGE),
  ]);
  const faults = results.flatMap(({ reason }) => (reason ? [reason.message] : []));
  if (faults.length > 0) fail(`The build failed: ${faults.join('; ')}`);
}

async function buildPart(part) {
  const stampFile = join(cache, `${part.name}.json`);
  const sources = listFiles(join(root, 'src')).filter(part.reads);
  const inputs = hashFiles(root, [...SHARED_INPUTS, ...sources.map((file) => `src/${file}`)]);
  const hashOutputs = () => hashFiles(dist, listFiles(dist).filter(part.writes));
  const stamp = readJson(stampFile);
  if (stamp?.inputs === inputs && stamp.outputs === hashOutputs()) return;

  say(`Building the ${part.name}`);
  fs.mkdirSync(cache, { recursive: true });
  const out = fs.mkdtempSync(join(cache, `${part.name}-`));
  try {
    await part.build(out);
    publish(part, out);
    fs.writeFileSync(stampFile, JSON.stringify({ inputs, outputs: hashOutputs() }));
  } finally {
    fs.rmSync(out, { recursive: true, force: true });
  }
}

/** Swaps files one by one, so that a running server or test never finds dist/ half empty. */
function publish(part, out) {
  const built = new Set(listFiles(out));
  for (const file of built) {
    const target = join(dist, file);
    fs.mkdirSync(dirname(target), { recursive: true });
    try {
      fs.renameSync(join(out, file), target);
    } catch (error) {
      // In a container, node_modules is often a volume of its own.
      if (error.code !== 'EXDEV') throw error;
      fs.copyFileSync(join(out, file), target);
    }
  }
  for (const file of listFiles(dist).filter(part.writes)) {
    if (!built.has(file)) fs.rmSync(join(dist, file), { force: true });
  }
}

/** Goes on from the last compilation. A build that runs meanwhile finds none, and starts anew. */
async function compile(out) {
  const kept = join(cache, 'compiled');
  const work = `${out}-work`;
  try {
    fs.renameSync(kept, work);
  } catch {
    fs.mkdirSync(work);
  }
  try {
    const state = ['--incremental', '--tsBuildInfoFile', join(work, 'state.json')];
    await runTool('typescript/bin/tsc', ['--outDir', join(work, 'dist'), ...state]);
    // tsc leaves behind what it made of a source that is gone.
    const filter = (file) => {
      const source = relative(join(work, 'dist'), file).replace(/\.(d\.ts|js)(\.map)?$/, '.ts');
      return fs.existsSync(join(root, 'src', source));
    };
    fs.cpSync(join(work, 'dist'), out, { recursive: true, filter });
  } finally {
    try {
      fs.renameSync(work, kept);
    } catch {
      fs.rmSync(work, { recursive: true, force: true });
    }
  }
}

async function runTool(script, args) {
  const code = await run(process.execPath, [join(root, 'node_modules', script), ...args]);
  if (code !== 0) throw new Error(`${script.split('/')[0]} reported the errors above`);
}

function listFiles(folder) {
  if (!fs.existsSync(folder)) return [];
  return fs
    .readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)).replaceAll(sep, '/'))
    .sort();
}

function hashFiles(folder, files) {
  const hash = createHash('sha256');
  for (const file of files) hash.update(`${file}\0`).update(fs.readFileSync(join(folder, file)));
  return hash.digest('hex');
}
