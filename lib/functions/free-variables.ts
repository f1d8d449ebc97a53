// Finds the variables that a function takes from the code around it, by the scopes of strict mode.

import type { AnyNode, Function as FunctionNode } from 'acorn'

/** `this`, `arguments` and `new.target` count as variables, which any function but an arrow declares. */
export interface FreeVariables {
  /** Every free variable, including those in the other two sets. */
  readonly used: Set<string>
  readonly assigned: Set<string>
  /** Those that `typeof` is applied to, which need not exist. */
  readonly tested: Set<string>
}

interface Reference {
  readonly name: string
  readonly scope: Scope
  readonly use: keyof FreeVariables
}

/** Is called for each name that a pattern declares or assigns. */
type Bind = (name: string) => Reference[]

export const IMPLICIT = ['this', 'arguments', 'new.target']

class Scope {
  readonly names: Set<string>
  readonly parent: Scope | undefined
  /** Where a `var` goes. */
  readonly ofFunction: Scope

  constructor(parent: Scope | undefined, isFunction = false, names: readonly string[] = []) {
    this.names = new Set(names)
    this.parent = parent
    this.ofFunction = parent && !isFunction ? parent.ofFunction : this
  }

  has(name: string): boolean {
    return this.names.has(name) || (this.parent?.has(name) ?? false)
  }
}

export function freeVariables(tree: AnyNode): FreeVariables {
  const free: FreeVariables = { used: new Set(), assigned: new Set(), tested: new Set() }
  // They are resolved only now, as a name may be declared after it is used.
  for (const { name, scope, use } of referencesIn(tree, new Scope(undefined))) {
    if (!scope.has(name)) for (const names of [free.used, free[use]]) names.add(name)
  }
  return free
}

/** The references to variables in `node`. It also adds the names that `node` declares to their scopes. */
function referencesIn(node: AnyNode | null | undefined, scope: Scope): Reference[] {
  if (!node) return []
  const assign: Bind = (name) => [{ name, scope, use: 'assigned' }]
  switch (node.type) {
    case 'Identifier':
      return [{ name: node.name, scope, use: 'used' }]
    case 'ThisExpression':
      return [{ name: 'this', scope, use: 'used' }]
    case 'MetaProperty':
      return [{ name: `${node.meta.name}.${node.property.name}`, scope, use: 'used' }]
    case 'UnaryExpression':
      if (node.operator !== 'typeof' || node.argument.type !== 'Identifier') break
      return [{ name: node.argument.name, scope, use: 'tested' }]
    case 'UpdateExpression':
      return inPattern(node.argument, scope, assign)
    case 'AssignmentExpression':
      return [...inPattern(node.left, scope, assign), ...referencesIn(node.right, scope)]
    case 'MemberExpression':
      return node.computed ? inChildren(node, scope) : referencesIn(node.object, scope)
    case 'Property':
    case 'MethodDefinition':
      return [...inKey(node, scope), ...referencesIn(node.value, scope)]
    case 'PropertyDefinition':
      return [...inKey(node, scope), ...referencesIn(node.value, new Scope(scope, true, IMPLICIT))]
    case 'StaticBlock':
      return inChildren(node, new Scope(scope, true, IMPLICIT))
    case 'LabeledStatement':
      return referencesIn(node.body, scope)
    case 'BreakStatement':
    case 'ContinueStatement':
      return []
    case 'VariableDeclaration': {
      const declare = declaringIn(node.kind === 'var' ? scope.ofFunction : scope)
      return node.declarations.flatMap(({ id, init }) => [
        ...inPattern(id, scope, declare),
        ...referencesIn(init, scope),
      ])
    }
    case 'FunctionDeclaration':
    case 'FunctionExpression':
    case 'ArrowFunctionExpression':
      return inFunction(node, withName(node, scope))
    case 'ClassDeclaration':
    case 'ClassExpression':
      return inChildren(node, withName(node, scope))
    case 'CatchClause': {
      const inner = new Scope(scope)
      return [...inPattern(node.param, inner, declaringIn(inner)), ...referencesIn(node.body, inner)]
    }
    case 'ForInStatement':
    case 'ForOfStatement':
      if (node.left.type === 'VariableDeclaration') return inChildren(node, new Scope(scope))
      return [...inPattern(node.left, scope, assign), ...inChildren(node, scope)]
    case 'BlockStatement':
    case 'ForStatement':
    case 'SwitchStatement':
      return inChildren(node, new Scope(scope))
  }
  return inChildren(node, scope)
}

function inChildren(node: AnyNode, scope: Scope): Reference[] {
  const children = Object.values(node).flat()
  return children.flatMap((child) => (typeof child?.type === 'string' ? referencesIn(child, scope) : []))
}

function inKey({ key, computed }: { key: AnyNode; computed: boolean }, scope: Scope): Reference[] {
  return computed ? referencesIn(key, scope) : []
}

function inFunction({ type, params, body }: FunctionNode, outer: Scope): Reference[] {
  const scope = new Scope(outer, true, type === 'ArrowFunctionExpression' ? [] : IMPLICIT)
  const inParameters = params.flatMap((parameter) => inPattern(parameter, scope, declaringIn(scope)))
  return [...inParameters, ...referencesIn(body, new Scope(scope, true))]
}

function inPattern(node: AnyNode | null | undefined, scope: Scope, bind: Bind): Reference[] {
  switch (node?.type) {
    case 'Identifier':
      return bind(node.name)
    case 'ArrayPattern':
      return node.elements.flatMap((part) => inPattern(part, scope, bind))
    case 'ObjectPattern':
      return node.properties.flatMap((part) => inPattern(part, scope, bind))
    case 'RestElement':
      return inPattern(node.argument, scope, bind)
    case 'Property':
      return [...inKey(node, scope), ...inPattern(node.value, scope, bind)]
    case 'AssignmentPattern':
      return [...inPattern(node.left, scope, bind), ...referencesIn(node.right, scope)]
    default:
      return referencesIn(node, scope)
  }
}

function declaringIn(scope: Scope): Bind {
  return (name) => {
    scope.names.add(name)
    return []
  }
}

/**
 * Declares the name of a function or a class, and returns the scope for its body. The name of an expression is visible
 * only in that body.
 */
function withName({ type, id }: AnyNode & { id?: { name: string } | null }, scope: Scope): Scope {
  const target = type.endsWith('Declaration') ? scope : new Scope(scope)
  if (id) target.names.add(id.name)
  return target
}
