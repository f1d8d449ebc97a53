// The filters of a search, with the meanings that LangGraph's InMemoryStore gives them.

import { isDeepStrictEqual } from 'node:util'
import { isObject } from '../../codec/text/tags.js'

type Test = (field: unknown, operand: unknown) => boolean

/** Objects are compared by content, as one that was read is never the very object that was stored. */
export const isEqual: Test = (a, b) => a === b || (isObject(a) && isDeepStrictEqual(a, b))

const isIn: Test = (field, operand) =>
  Array.isArray(operand) && (operand.includes(field) || operand.some((member) => isEqual(field, member)))

const OPERATORS = new Map<string, Test>([
  ['$eq', isEqual],
  ['$ne', (field, operand) => !isEqual(field, operand)],
  ['$gt', (field, operand) => Number(field) > Number(operand)],
  ['$gte', (field, operand) => Number(field) >= Number(operand)],
  ['$lt', (field, operand) => Number(field) < Number(operand)],
  ['$lte', (field, operand) => Number(field) <= Number(operand)],
  ['$in', isIn],
  ['$nin', (field, operand) => !isIn(field, operand)],
])

/** Gives the test of an item's value. Throws if the filter has an operator that does not exist. */
export function matcherOf(filter: object): (value: object) => boolean {
  const conditions = Object.entries(filter).flatMap(([field, condition]) =>
    operatorsIn(condition).map(([name, operand]) => {
      const test = OPERATORS.get(name)
      if (test) return { field, test, operand }
      const known = [...OPERATORS.keys()].join(', ')
      throw new TypeError(
        `the filter on ${JSON.stringify(field)} has ${JSON.stringify(name)}, which is not one of ${known}`,
      )
    }),
  )
  return (value) => conditions.every(({ field, test, operand }) => test(Reflect.get(value, field), operand))
}

/** Any other condition is a value to equal. An empty object has no operators, and so matches everything. */
function operatorsIn(condition: unknown): [string, unknown][] {
  if (Object.prototype.toString.call(condition) !== '[object Object]') return [['$eq', condition]]
  const entries = Object.entries(condition as object)
  return entries.length === 0 || entries.some(([name]) => name.startsWith('$')) ? entries : [['$eq', condition]]
}
