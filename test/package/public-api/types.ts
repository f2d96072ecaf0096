// Lists what the entry points export, and every type of the package that those exports lead to.
import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import ts from 'typescript';

const printer = ts.createPrinter({ removeComments: true });
const WHOLE =
  ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;

export function typesOf(folder: string): string[] {
  const { name, exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const entries = Object.entries<{ types?: string }>(exports).flatMap(([path, { types }]) =>
    types ? [{ entry: name + path.slice(1), file: join(folder, types) }] : [],
  );
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    { strict: true, module: ts.ModuleKind.NodeNext, types: [], stableTypeOrdering: true },
  );
  const checker = program.getTypeChecker();
  const lines: string[] = [];
  const values = new Set<ts.Declaration | undefined>();
  // It grows while it is walked.
  const reached = new Set<ts.Declaration>();

  function reach(symbol: ts.Symbol | undefined) {
    const target = symbol && resolved(symbol);
    for (const declaration of target?.declarations ?? [])
      if (isOwn(declaration) && isTopLevel(declaration)) reached.add(declaration);
  }
  const resolved = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const isOwn = (node: ts.Node) =>
    !/^\.\.|node_modules/.test(relative(folder, node.getSourceFile().fileName));

  /** The node on one line. It reaches for the types that the node names. */
  function print(node: ts.Node): string {
    const visit = (child: ts.Node) => {
      if (ts.isIdentifier(child)) reach(checker.getSymbolAtLocation(child));
      child.forEachChild(visit);
    };
    visit(node);
    return printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/import\("\.[^"]*"\)\.|^(export )?(declare )?|;$/g, '')
      .replace(/\s+/g, ' ');
  }

  /** A type that zod infers is listed by its fields, so that a schema's wording does not count. */
  function fieldsOf(type: ts.Type, path: string, around: ts.Type[] = []): string[] {
    const inside = [...around, type];
    if (around.includes(type)) return [`${path}: (recursive)`];
    if (checker.isArrayType(type))
      return fieldsOf(checker.getTypeArguments(type as ts.TypeReference)[0], `${path}[]`, inside);
    if (type.isUnion() && !(type.flags & ts.TypeFlags.Boolean))
      return type.types.flatMap((each) => fieldsOf(each, path, inside));
    const isNamed = type.isClassOrInterface() || type.symbol?.flags & ts.SymbolFlags.Interface;
    const fields = type.flags & ts.TypeFlags.Object && !isNamed ? type.getProperties() : [];
    if (fields.length > 0)
      return fields.flatMap((field) => {
        const mark = field.flags & ts.SymbolFlags.Optional ? '?' : '';
        return fieldsOf(checker.getTypeOfSymbol(field), `${path}.${field.name}${mark}`, inside);
      });
    if (type.flags & ts.TypeFlags.Undefined && path.endsWith('?')) return [];
    reach(type.aliasSymbol ?? type.symbol);
    return [`${path}: ${checker.typeToString(type, undefined, WHOLE)}`];
  }

  function describe(node: ts.Declaration): string[] {
    if (ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node)) {
      const name = node.name!.text;
      const parameters = node.typeParameters
        ? `<${node.typeParameters.map(print).join(', ')}>`
        : '';
      const kind = ts.isClassDeclaration(node) ? 'class' : 'interface';
      const bases = node.heritageClauses?.map((clause) => print(clause).trim()) ?? [];
      // Users cannot construct a class that no entry point exports as a value.
      const members = [...node.members].filter(
        (member) => isPublic(member) && (values.has(node) || !ts.isConstructorDeclaration(member)),
      );
      return [
        [`${name}${parameters}: ${kind}`, ...bases].join(' '),
        ...members.map((member) => `${name}: ${print(member)}`),
      ];
    }
    if (ts.isTypeAliasDeclaration(node) && /^z\.(infer|input|output)</.test(node.type.getText()))
      return fieldsOf(checker.getTypeAtLocation(node), node.name.text);
    if (ts.isVariableDeclaration(node) && /^z\.Zod/.test(node.type?.getText() ?? '')) {
      const output = checker.getTypeAtLocation(node).getProperty('_output')!;
      return fieldsOf(checker.getTypeOfSymbol(output), node.name.getText());
    }
    return [print(node).replace(/^(type|function) /, '')];
  }

  for (const { entry, file } of entries) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file)!)!;
    for (const symbol of checker.getExportsOfModule(module)) {
      const isValue =
        resolved(symbol).flags & ts.SymbolFlags.Value &&
        !symbol.declarations!.some(ts.isTypeOnlyExportDeclaration);
      lines.push(`${entry} exports ${isValue ? '' : 'type '}${symbol.name}`);
      if (isValue) values.add(resolved(symbol).valueDeclaration);
      reach(symbol);
    }
  }
  for (const declaration of reached) lines.push(...describe(declaration));
  return lines.map(withUnionsSorted);
}

/** The compiler orders literals as it first met them, which differs in an incremental build. */
function withUnionsSorted(line: string): string {
  return line.replace(/"[\w.:-]*"( \| "[\w.:-]*")+/g, (union) =>
    union.split(' | ').sort().join(' | '),
  );
}

function isTopLevel(node: ts.Declaration): boolean {
  return ts.isVariableDeclaration(node) || (node.parent && ts.isSourceFile(node.parent));
}

function isPublic(member: ts.ClassElement | ts.TypeElement): boolean {
  const isPrivate = ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;
  return !isPrivate && !(member.name && ts.isPrivateIdentifier(member.name));
}
