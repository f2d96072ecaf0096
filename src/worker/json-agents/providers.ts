// The provider packages that a model's name can choose.
export interface ProviderPackage {
  package: string;
  /** The export that makes a provider. */
  create: string;
  keyVariable?: string;
  /** The newest is for `ai` 7. */
  majorForAi6: number;
}

const known = (
  name: string,
  create: string,
  keyVariable: string,
  majorForAi6 = 3,
): [string, ProviderPackage] => [
  name,
  { package: `@ai-sdk/${name}`, create, keyVariable, majorForAi6 },
];

export const PROVIDERS = new Map<string, ProviderPackage>([
  known('openai', 'createOpenAI', 'OPENAI_API_KEY'),
  known('anthropic', 'createAnthropic', 'ANTHROPIC_API_KEY'),
  known('google', 'createGoogleGenerativeAI', 'GOOGLE_GENERATIVE_AI_API_KEY'),
  known('mistral', 'createMistral', 'MISTRAL_API_KEY'),
  known('groq', 'createGroq', 'GROQ_API_KEY'),
  known('xai', 'createXai', 'XAI_API_KEY'),
  known('deepseek', 'createDeepSeek', 'DEEPSEEK_API_KEY', 2),
  [
    'gateway',
    { package: 'ai', create: 'createGateway', keyVariable: 'AI_GATEWAY_API_KEY', majorForAi6: 6 },
  ],
]);

export const COMPATIBLE: ProviderPackage = {
  package: '@ai-sdk/openai-compatible',
  create: 'createOpenAICompatible',
  majorForAi6: 2,
};

const FAMILIES: [models: RegExp, provider: string][] = [
  [/^(gpt-|chatgpt-|o\d)/, 'openai'],
  [/^claude-/, 'anthropic'],
  [/^gemini-/, 'google'],
  [/^(mistral|ministral|magistral|codestral)-/, 'mistral'],
  [/^grok-/, 'xai'],
  [/^deepseek-/, 'deepseek'],
];

/** Whose model this is, to judge by its name. */
export function makerOf(model: string): string | undefined {
  return FAMILIES.find(([models]) => models.test(model))?.[1];
}

/** The package for an address that the file declares. Undefined for an adapter that has none. */
export function adapterFor(kind: string | undefined, model: string): ProviderPackage | undefined {
  const name = kind?.toLowerCase() || makerOf(model);
  if (name === 'anthropic') return PROVIDERS.get('anthropic');
  if (name === 'gemini' || name === 'google') return PROVIDERS.get('google');
  if (name === 'openai_resp') return PROVIDERS.get('openai');
  return name === 'cohere' ? undefined : COMPATIBLE;
}
