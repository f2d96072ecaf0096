// Lists the routes of an OpenAPI document, with who may call them and each field in and out.

const CONSTRAINTS = /^(default|format|pattern|(exclusiveM|m)(in|ax)(imum|Length|Items))$/;

export function routesOf({ paths, components }): string[] {
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, operation]) => {
      const { operationId: name, security, parameters, requestBody, responses } = operation;
      const { default: _refusal, ...answers } = responses;
      const callers = security.flatMap(Object.entries).map((each) => each.flat().join(' '));
      return [
        `${name}: ${method.toUpperCase()} ${path}`,
        ...(callers.length > 0 ? callers : ['anyone']).map((caller) => `${name} admits ${caller}`),
        ...parameters
          .filter((each) => each.in !== 'path')
          .flatMap((each) =>
            fieldsOf(each.schema, `${name} ${each.in} ${each.name}${markOf(each.required)}`),
          ),
        ...(requestBody
          ? contentOf(requestBody, `${name} body${markOf(requestBody.required)}`)
          : []),
        ...Object.entries(answers).flatMap(([status, each]) =>
          contentOf(each, `${name} ${status}`),
        ),
      ];
    }),
  );
  return [...operations, ...fieldsOf(components.schemas.Error, 'refusal')];
}

const markOf = (required: boolean) => (required ? '' : '?');

function contentOf({ content = { empty: {} } }, path: string): string[] {
  return Object.entries<{ schema?: object }>(content).flatMap(([type, { schema }]) =>
    type === 'application/json' ? fieldsOf(schema, path) : [`${path}: ${type}`],
  );
}

function fieldsOf(schema, path: string): string[] {
  const {
    type = 'any',
    properties = {},
    required = [],
    items,
    additionalProperties: rest,
  } = schema;
  const choices = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  if (choices) return choices.flatMap((choice) => fieldsOf(choice, path));
  const values = 'const' in schema ? [schema.const] : schema.enum;
  const constraints = Object.entries(schema)
    .filter(
      ([name, value]) => CONSTRAINTS.test(name) && Math.abs(value) !== Number.MAX_SAFE_INTEGER,
    )
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  const inner = [
    ...Object.entries(properties).flatMap(([name, field]) =>
      fieldsOf(field, `${path}.${name}${markOf(required.includes(name))}`),
    ),
    ...(items ? fieldsOf(items, `${path}[]`) : []),
    ...(rest?.type ? fieldsOf(rest, `${path}.*`) : []),
  ];
  if (inner.length > 0 && constraints.length === 0) return inner;
  const kinds = values?.map((value) => JSON.stringify(value)) ?? [type];
  return [...kinds.map((kind) => [`${path}: ${kind}`, ...constraints].join(' ')), ...inner];
}
