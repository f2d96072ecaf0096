/** As much of a logger as plug-ins use. pino's fits. */
export type PluginLog = Record<'info' | 'warn', (fields: object, message: string) => void>;
