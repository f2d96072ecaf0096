export { driverChecks, type DriverCheck } from './driver-checks.js';
export { bubblewrap, type BubblewrapOptions } from './drivers/bubblewrap.js';
export { docker, type DockerOptions } from './drivers/docker.js';
export { local } from './drivers/local.js';
export type {
  CommandRef,
  CommandUsage,
  Launch,
  Mount,
  SandboxDriver,
} from '../sdk/sandbox-driver.js';
