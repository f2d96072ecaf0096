// Temporal's time-skipping server is a Java program. Its SDK downloads a native build from Temporal's
// own site, which many company networks cannot reach, while they do mirror Maven Central.
import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { delimiter, dirname, join } from 'node:path';
import { SetupError } from '../../protocol/errors.js';
import { waitForLock } from '../../storage/lock.js';
import { cacheFolder, programFromConda, type InstallContext } from './conda.js';
import { findIn, findOnPath, outputOf } from './programs.js';
import { describeLog, SupervisedProgram } from './supervised.js';

const VERSION = '1.38.0';
const COPY_JARS = 'org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies';
const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>everturn</groupId>
  <artifactId>test-server</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>io.temporal</groupId>
      <artifactId>temporal-test-server</artifactId>
      <version>${VERSION}</version>
    </dependency>
  </dependencies>
</project>
`;

const JAVA = { title: 'Java', program: 'java', condaPackage: 'openjdk' };
const MAVEN = { title: 'Maven', program: 'mvn', condaPackage: 'maven' };

/** Where the server's jars are once Maven has fetched them. */
export function jarsFolder(env: NodeJS.ProcessEnv): string {
  return join(cacheFolder(env), `temporal-test-server-${VERSION}`);
}

/** From JAVA_HOME, PATH or else conda-forge. */
export async function provideJava(context: InstallContext): Promise<string> {
  const { env } = context;
  const ofHome = env.JAVA_HOME && findIn([join(env.JAVA_HOME, 'bin')], 'java');
  for (const command of [ofHome, findOnPath('java', env)]) {
    // macOS has a `java` that only says how to install one.
    if (command && (await outputOf({ command, args: ['-version'], env })) !== undefined)
      return command;
  }
  return (await programFromConda(JAVA, context)) ?? missing(JAVA);
}

/** Maven itself does the fetching, so the user's mirrors, proxies and credentials apply. */
export async function provideJars(context: InstallContext): Promise<string> {
  const { env, report, signal } = context;
  const folder = jarsFolder(env);
  if (existsSync(folder)) return folder;
  const java = await provideJava(context);
  const maven =
    findOnPath('mvn', env) ?? (await programFromConda(MAVEN, context)) ?? missing(MAVEN);

  const lock = await waitForLock(folder, signal);
  try {
    if (existsSync(folder)) return folder;
    report(`Fetching Temporal's test server with Maven into ${folder} (needed only once)`);
    const work = `${folder}.partial`;
    const [pom, jars, logFile] = [join(work, 'pom.xml'), join(work, 'jars'), join(work, 'mvn.log')];
    await rm(work, { recursive: true, force: true });
    await mkdir(work, { recursive: true });
    await writeFile(pom, POM);
    const launch = {
      command: maven,
      args: ['--batch-mode', '--quiet', '--file', pom, COPY_JARS, `-DoutputDirectory=${jars}`],
      env: { ...env, JAVA_HOME: undefined, PATH: [dirname(java), env.PATH].join(delimiter) },
    };
    if (!(await new SupervisedProgram(launch, logFile).exited))
      throw new SetupError(`Maven could not fetch Temporal's test server. ${describeLog(logFile)}`);
    await rename(jars, folder);
    await rm(work, { recursive: true, force: true });
    return folder;
  } finally {
    await lock.release();
  }
}

function missing({ title, program }: typeof JAVA): never {
  throw new SetupError(
    `Temporal's test server from Maven Central needs ${title}, but there is no ${program} on PATH, and no micromamba or conda to install it with.`,
  );
}
