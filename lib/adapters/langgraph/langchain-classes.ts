// The classes that the adapter stores by itself. Stored data can name no others, and reading runs no constructor.

import { Document } from '@langchain/core/documents'
import {
  AIMessage,
  AIMessageChunk,
  BaseMessage,
  BaseMessageChunk,
  ChatMessage,
  ChatMessageChunk,
  FunctionMessage,
  FunctionMessageChunk,
  HumanMessage,
  HumanMessageChunk,
  RemoveMessage,
  SystemMessage,
  SystemMessageChunk,
  ToolMessage,
  ToolMessageChunk,
} from '@langchain/core/messages'
import { Command, Overwrite, Send } from '@langchain/langgraph/web'
import { DeltaSnapshot } from '@langchain/langgraph-checkpoint'

export interface LangChainClass {
  /** CapturedObject of the stored layout, so it never changes. */
  readonly name: string
  readonly prototype?: object
  /** The keys of the properties that an instance has besides its fields. */
  readonly symbols: readonly symbol[]
}

const entriesFor = (classes: Record<string, { prototype: object }>, ...symbols: symbol[]): LangChainClass[] =>
  Object.entries(classes).map(([name, { prototype }]) => ({ name, prototype, symbols }))

const MESSAGE_MARK = Symbol.for('langchain.message')

/**
 * A message whose class the program defines. The shelf stores its class, but not the symbol by which LangChain
 * recognises a message.
 */
export const PROGRAM_MESSAGE: LangChainClass = { name: 'OwnMessage', symbols: [MESSAGE_MARK] }

const MESSAGES = entriesFor(
  {
    AIMessage,
    AIMessageChunk,
    ChatMessage,
    ChatMessageChunk,
    FunctionMessage,
    FunctionMessageChunk,
    HumanMessage,
    HumanMessageChunk,
    RemoveMessage,
    SystemMessage,
    SystemMessageChunk,
    ToolMessage,
    ToolMessageChunk,
  },
  MESSAGE_MARK,
)

const CLASSES = [
  ...MESSAGES,
  PROGRAM_MESSAGE,
  ...entriesFor({ Command }, Symbol.for('langgraph.command')),
  ...entriesFor({ DeltaSnapshot, Document, Overwrite, Send }),
]

const BY_NAME = new Map(CLASSES.map((entry) => [entry.name, entry]))

export function classNamed(name: string): LangChainClass | undefined {
  return BY_NAME.get(name)
}

/**
 * Finds the LangChain class with exactly this prototype, and never a parent class. It also recognises a message class
 * from another copy of LangChain, as programs often load two.
 */
export function classWith(prototype: object): LangChainClass | undefined {
  return (
    CLASSES.find((entry) => entry.prototype === prototype) ??
    MESSAGES.find((entry) => ancestryOf(entry.prototype as object) === ancestryOf(prototype))
  )
}

/** Whether `prototype` belongs to one of LangChain's own message classes, including the abstract ones. */
export function isMessagePrototype(prototype: object): boolean {
  const ancestry = ancestryOf(prototype)
  return [BaseMessage, BaseMessageChunk, ...MESSAGES].some(
    (entry) => ancestryOf(entry.prototype as object) === ancestry,
  )
}

/** The names that LangChain gives to a class and to those above it. */
function ancestryOf(prototype: object | null): string {
  const owner = prototype?.constructor as { lc_name?: () => string; name: string } | undefined
  if (typeof owner?.lc_name !== 'function') return ''
  return `${Object.hasOwn(owner, 'lc_name') ? owner.lc_name() : owner.name} ${ancestryOf(Object.getPrototypeOf(prototype))}`
}
