// From the name of a model to the model.
import { createRequire } from 'node:module';
import { defaultSettingsMiddleware, wrapLanguageModel, type LanguageModel } from 'ai';
import { credentialSchema, endpointSchema } from '../../sdk/a2a-settings.js';
import type { Modules } from './modules.js';
import { suggestion } from './parse.js';
import { adapterFor, COMPATIBLE, makerOf, PROVIDERS, type ProviderPackage } from './providers.js';
import type { AgentsFile, ModelAlias } from './schema.js';
import type { Path, Source } from './source.js';

type Model = Parameters<typeof wrapLanguageModel>[0]['model'];
type Found = Promise<Model | undefined>;
type Create = (settings: object) => { languageModel(id: string): Model };

const AI_MAJOR = parseInt(
  (createRequire(import.meta.url)('ai/package.json') as { version: string }).version,
);

/** Its methods give undefined when they have noted a mistake. */
export class Models {
  constructor(
    private readonly source: Source,
    private readonly file: AgentsFile,
    private readonly modules: Modules,
    private readonly env: NodeJS.ProcessEnv,
    private readonly given: Record<string, LanguageModel> = {},
  ) {}

  async named(name: string | undefined, at: Path): Promise<LanguageModel | undefined> {
    name ??= this.defaultName();
    if (name === undefined) {
      return this.source.refuse(
        at,
        'is missing. Give it, or set EVERTURN_MODEL, OPENAI_BASE_URL, ANTHROPIC_API_KEY or OPENAI_API_KEY.',
      );
    }
    const { models = {}, providers = {} } = this.file;
    if (Object.hasOwn(this.given, name)) return this.given[name];
    if (Object.hasOwn(models, name)) return this.aliased(models[name]!, ['models', name]);
    if (/^\.\.?[/\\]/.test(name)) return this.fromModule(name, at);

    const [, prefix = '', rest = ''] = /^([^/:]+)(?:\/|::?)(.+)$/.exec(name) ?? [];
    if (Object.hasOwn(providers, prefix) || PROVIDERS.has(prefix)) return this.of(prefix, rest, at);
    const maker = this.variable('OPENAI_BASE_URL') ? 'openai' : makerOf(name);
    if (maker) return this.of(maker, name, at);
    const known = [...Object.keys(providers), ...PROVIDERS.keys()];
    return this.source.refuse(
      at,
      `no provider is known for "${name}". Write it as provider/model with one of ${known.join(', ')}, or set OPENAI_BASE_URL${suggestion(name, Object.keys({ ...models, ...this.given })) || '.'}`,
    );
  }

  /** An address comes first: keys tend to be set machine-wide, an address on purpose. */
  private defaultName(): string | undefined {
    if (Object.hasOwn({ ...this.file.models, ...this.given }, 'default')) return 'default';
    const chosen = this.variable('EVERTURN_MODEL');
    if (chosen) return chosen;
    if (this.variable('OPENAI_BASE_URL')) return 'openai/default';
    if (this.variable('ANTHROPIC_API_KEY')) return 'anthropic/claude-haiku-4-5';
    return this.variable('OPENAI_API_KEY') && 'openai/gpt-5-mini';
  }

  private async aliased({ provider, model, chat_options }: ModelAlias, at: Path): Found {
    const found = await this.of(provider, model, [...at, 'provider']);
    if (!found || !chat_options) return found;
    const { temperature, seed, max_tokens, top_p, stop_sequences, reasoning_effort } = chat_options;
    const isOpenAi = found.provider.startsWith('openai');
    for (const field of ['extra', ...(isOpenAi ? [] : ['reasoning_effort'])])
      if (field in chat_options)
        this.source.warn([...at, 'chat_options', field], 'Everturn does not act on this field');
    const effort = { reasoningEffort: reasoning_effort };
    const settings = {
      temperature,
      seed,
      maxOutputTokens: max_tokens,
      topP: top_p,
      stopSequences: stop_sequences,
      ...(reasoning_effort &&
        isOpenAi && { providerOptions: { openai: effort, openaiCompatible: effort } }),
    };
    return wrapLanguageModel({ model: found, middleware: defaultSettingsMiddleware({ settings }) });
  }

  private async fromModule(path: string, at: Path): Found {
    const exports = await this.modules.file(path, at);
    if (!exports) return undefined;
    const model = [exports.default, exports.model].find(
      (value) => typeof (value as Partial<Model> | undefined)?.doStream === 'function',
    );
    return (
      (model as Model | undefined) ??
      this.source.refuse(at, 'the module must export an AI SDK model, by default or as "model"')
    );
  }

  private async of(provider: string, model: string, at: Path): Found {
    const { providers = {} } = this.file;
    if (Object.hasOwn(providers, provider)) return this.declared(provider, model, at);
    const known = PROVIDERS.get(provider);
    if (!known) {
      const hint = suggestion(provider, [...Object.keys(providers), ...PROVIDERS.keys()]);
      return this.source.refuse(at, `there is no provider "${provider}"${hint}`);
    }
    if (provider !== 'openai') return this.create(known, model, at, known.keyVariable);

    const baseURL = this.variable('OPENAI_BASE_URL');
    // Left to itself, the provider would take an empty OPENAI_BASE_URL for an address.
    if (!baseURL)
      return this.create(known, model, at, known.keyVariable, {
        baseURL: 'https://api.openai.com/v1',
      });
    const [fault] = endpointSchema.safeParse(baseURL).error?.issues ?? [];
    if (fault)
      return this.source.refuse(
        at,
        'OPENAI_BASE_URL must be an http or https URL, without a password',
      );
    const keyVariable = this.variable('OPENAI_API_KEY') && 'OPENAI_API_KEY';
    return this.create(COMPATIBLE, model, at, keyVariable, { baseURL });
  }

  private async declared(name: string, model: string, at: Path): Found {
    const { endpoint: baseURL, auth, adapter_kind } = this.file.providers![name]!;
    const adapter = adapterFor(adapter_kind, model);
    if (!adapter)
      return this.source.refuse(
        ['providers', name, 'adapter_kind'],
        'is not supported; name a module as the model',
      );
    if (adapter_kind && adapter === COMPATIBLE && adapter_kind.toLowerCase() !== 'openai')
      this.source.warn(
        ['providers', name, 'adapter_kind'],
        'is not known, and is read as "openai"',
      );
    if (auth?.kind === 'env')
      return this.create(adapter, model, ['providers', name, 'auth', 'name'], auth.name, {
        baseURL,
      });
    // Without a key, a provider would send this address the one from the environment.
    return this.create(adapter, model, at, undefined, { baseURL, apiKey: auth?.value ?? '' });
  }

  private async create(
    provider: ProviderPackage,
    id: string,
    at: Path,
    keyVariable: string | undefined,
    settings: { baseURL?: string; apiKey?: string } = {},
  ): Found {
    const apiKey = keyVariable ? this.variable(keyVariable) : settings.apiKey;
    if (keyVariable && !apiKey)
      this.source.refuse(at, `the environment variable ${keyVariable} is not set`);
    else if (apiKey && !credentialSchema.safeParse(apiKey).success)
      this.source.refuse(
        at,
        `the environment variable ${keyVariable} must be one line of Latin-1 text`,
      );

    const create = (await this.modules.package(provider.package))?.[provider.create];
    const install = `Run \`npm install ${provider.package}${AI_MAJOR === 6 ? `@${provider.majorForAi6}` : ''}\`.`;
    if (typeof create !== 'function')
      return this.source.refuse(at, `needs the package ${provider.package}. ${install}`);
    const own = provider === COMPATIBLE && { name: 'openaiCompatible', includeUsage: true };
    const model = (create as Create)({ ...own, ...settings, apiKey }).languageModel(id);
    if (AI_MAJOR > 6 || ['v2', 'v3'].includes(model.specificationVersion)) return model;
    return this.source.refuse(
      at,
      `this version of ${provider.package} is too new for ai 6. ${install}`,
    );
  }

  private variable(name: string): string | undefined {
    return this.env[name]?.trim() || undefined;
  }
}
