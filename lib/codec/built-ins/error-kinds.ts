// Errors keep their message, stack and cause in properties that are not enumerable. Those go in `v`.

import { expectThat, type Fields, isFields, type Tag } from '../text/tags.js'
import { intrinsic, type Kind, prototypeOf } from './kind.js'

export const HIDDEN_IN_ERRORS = ['name', 'message', 'stack', 'cause', 'errors', 'error', 'suppressed']
const HIDDEN_IN_DOM_EXCEPTION = ['stack', 'cause']

function readHidden(error: object, names: readonly string[], hidden: Fields): Fields {
  for (const name of names) {
    if (Object.getOwnPropertyDescriptor(error, name)?.enumerable === false) hidden[name] = (error as Fields)[name]
  }
  return hidden
}

function defineHidden(error: object, names: readonly string[], tag: Tag): void {
  const hidden = tag.v as Fields
  for (const name of names) {
    if (!Object.hasOwn(hidden, name)) continue
    Object.defineProperty(error, name, { value: hidden[name], writable: true, enumerable: false, configurable: true })
  }
}

function withoutStack(error: Error): Error {
  delete error.stack
  return error
}

function errorKind(name: string, prototype: object | undefined): Kind {
  return {
    name,
    prototype,
    handling: 'opaque',
    // A subclass written as a plain function makes no true errors, but all that it has is in its properties.
    brand: (error) => Object.prototype.toString.call(error) === '[object Error]' || !isBuiltIn(error, name),
    write: (error) => ({ $: name, v: readHidden(error, HIDDEN_IN_ERRORS, {}) }),
    create(tag) {
      const isValid = isFields(tag.v) && Object.keys(tag.v).every((field) => HIDDEN_IN_ERRORS.includes(field))
      expectThat(isValid, tag, `"v" to be an object with some of ${HIDDEN_IN_ERRORS.join(', ')}`)
      return Object.setPrototypeOf(withoutStack(new Error()), prototype as object)
    },
    fill: (error, tag) => defineHidden(error, HIDDEN_IN_ERRORS, tag),
  }
}

function isBuiltIn(error: object, name: string): boolean {
  return Object.getOwnPropertyDescriptor(Object.getPrototypeOf(error), 'constructor')?.value?.name === name
}

const domExceptionPrototype = prototypeOf('DOMException')
const nameOf = intrinsic<string>(domExceptionPrototype, 'name')
const messageOf = intrinsic<string>(domExceptionPrototype, 'message')

const DOM_EXCEPTION: Kind = {
  name: 'DOMException',
  prototype: domExceptionPrototype,
  handling: 'opaque',
  brand: nameOf,
  write: (error) => ({
    $: 'DOMException',
    v: readHidden(error, HIDDEN_IN_DOM_EXCEPTION, { name: nameOf(error), message: messageOf(error) }),
  }),
  create(tag) {
    const { name, message }: Fields = isFields(tag.v) ? tag.v : {}
    expectThat(typeof name === 'string' && typeof message === 'string', tag, '"v" to have a name and a message')
    return withoutStack(new DOMException(message, name))
  },
  fill: (error, tag) => defineHidden(error, HIDDEN_IN_DOM_EXCEPTION, tag),
}

const webAssembly = (globalThis as { WebAssembly?: unknown }).WebAssembly ?? null

export const ERROR_KINDS: readonly Kind[] = [
  ...['', 'Eval', 'Range', 'Reference', 'Syntax', 'Type', 'URI', 'Aggregate', 'Suppressed'].map((prefix) =>
    errorKind(`${prefix}Error`, prototypeOf(`${prefix}Error`)),
  ),
  ...['CompileError', 'LinkError', 'RuntimeError'].map((name) => errorKind(name, prototypeOf(name, webAssembly))),
  DOM_EXCEPTION,
]
