// The types that follow from an agent. Each takes `typeof agent`, or any object with its schemas.
import type {
  FlexibleSchema,
  InferSchema,
  InferUITools,
  Tool,
  ToolSet,
  UIMessage,
  UITools,
} from 'ai';
import type { ReplyMetadata } from '../protocol/chat-responses.js';
import type { EverturnData } from '../protocol/data-parts.js';
import type { McpServer, Skills, SkillTools } from './plugins.js';
import type { SandboxTools } from './sandbox-tools.js';
import type { SandboxSettings } from './sandbox.js';

export type Schema = FlexibleSchema<unknown>;

/** The settings of an agent that give it types. */
export interface AgentShape {
  tools?: ToolSet;
  stateSchema?: Schema;
  shareState?: object;
  claimsSchema?: Schema;
  clientDataSchema?: Schema;
  actionSchema?: Schema;
  dataSchemas?: Record<string, Schema>;
  metadataSchema?: Schema;
  sandbox?: SandboxSettings;
  mcpServers?: Record<string, McpServer>;
  skills?: Skills;
}

type Field<Shape, Key extends keyof AgentShape> = Key extends keyof Shape
  ? NonNullable<Shape[Key]>
  : never;

/** `Otherwise` when there is no schema, or it tells nothing. */
type Parsed<Given, Otherwise> = [Given] extends [never]
  ? Otherwise
  : unknown extends InferSchema<Given>
    ? Otherwise
    : InferSchema<Given>;

/** What a client sends: fields with a default are optional in it. */
type Unparsed<Given, Otherwise> = [Given] extends [never]
  ? Otherwise
  : [Given] extends [{ '~standard': { types?: { input: infer Input } | undefined } }]
    ? Input
    : Parsed<Given, Otherwise>;

export type StateOf<Shape> = Parsed<Field<Shape, 'stateSchema'>, Record<string, unknown>>;
export type ClaimsOf<Shape> = Parsed<Field<Shape, 'claimsSchema'>, Record<string, unknown>>;
export type ClientDataOf<Shape> = Parsed<Field<Shape, 'clientDataSchema'>, unknown>;
export type ActionOf<Shape> = Parsed<Field<Shape, 'actionSchema'>, unknown>;
export type MetadataOf<Shape> = Parsed<Field<Shape, 'metadataSchema'>, Record<string, unknown>>;

export type ClientDataInputOf<Shape> = Unparsed<Field<Shape, 'clientDataSchema'>, unknown>;
export type ActionInputOf<Shape> = Unparsed<Field<Shape, 'actionSchema'>, unknown>;

/** The agent's own data parts, by name. */
export type DataOf<Shape> = [Field<Shape, 'dataSchemas'>] extends [never]
  ? Record<string, unknown>
  : {
      [Name in keyof Field<Shape, 'dataSchemas'>]: InferSchema<Field<Shape, 'dataSchemas'>[Name]>;
    };

/** Stands for the keys of a `sandbox` that is not given. */
export type NoSandbox = '~none';

/** An agent's own tools, and those of its sandbox and its skills. */
export type AllTools<Tools extends ToolSet, Shape> = [Field<Shape, 'skills'>] extends [never]
  ? WithSandbox<Tools, Shape>
  : string extends keyof Tools
    ? Tools
    : WithSandbox<Tools, Shape> & Omit<SkillTools, keyof Tools>;

type PrefixOf<Servers> = {
  [Name in keyof Servers & string]: Servers[Name] extends { prefix: infer Prefix extends string }
    ? Prefix
    : `${Name}_`;
}[keyof Servers & string];

/** The tools of its MCP servers, of which only the prefixes are known before they are asked. */
export type McpTools<Shape> = [Field<Shape, 'mcpServers'>] extends [never]
  ? unknown
  : Record<`${PrefixOf<Field<Shape, 'mcpServers'>>}${string}`, Tool>;

type WithSandbox<Tools extends ToolSet, Shape> = NoSandbox extends keyof Field<Shape, 'sandbox'>
  ? Tools
  : string extends keyof Tools
    ? Tools
    : Tools & Omit<SandboxTools, keyof Tools>;

type ToolsOf<Shape> = [Field<Shape, 'tools'>] extends [never]
  ? UITools
  : Field<Shape, 'tools'> extends infer Tools extends ToolSet
    ? InferUITools<AllTools<Tools, Shape>>
    : UITools;

/** A message of the agent's chats. A `UIMessage` type is returned as it is. */
export type MessageOf<Shape> = [Shape] extends [UIMessage]
  ? Shape
  : UIMessage<
      Partial<MetadataOf<Shape>> & ReplyMetadata,
      DataOf<Shape> & EverturnData,
      ToolsOf<Shape>
    >;

type FieldsShared<Shape, Access> = {
  [Key in keyof Field<Shape, 'shareState'>]: Field<Shape, 'shareState'>[Key] extends Access
    ? Key
    : never;
}[keyof Field<Shape, 'shareState'>];

type Shared<Shape, Access> = [Shape] extends [UIMessage]
  ? Record<string, unknown>
  : [Field<Shape, 'shareState'>] extends [never]
    ? Record<string, never>
    : Pick<StateOf<Shape>, FieldsShared<Shape, Access> & keyof StateOf<Shape>>;

/** What a client sees of the state. */
export type SharedStateOf<Shape> = Shared<Shape, 'read' | 'write'>;

/** What a client may set of it. */
export type WritableStateOf<Shape> = Partial<Shared<Shape, 'write'>>;
