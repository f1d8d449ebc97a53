// YAML text, parsed into nodes, and the means to say where in it something is.

import { Composer, type CST, type Document, Lexer, LineCounter, Parser, type YAMLError } from 'yaml'
import { quote, type ShelfError, type ShelfErrorCode } from '../../errors.js'
import { counted } from '../../format-numbers.js'
import type { Changes } from '../import-summary.js'
import { refusal } from '../records.js'
import { MAX_DEPTH, MAX_TOKENS } from './limits.js'

export class YamlSource {
  readonly text: string
  readonly #name: string
  readonly #changes: Changes
  readonly #lines = new LineCounter()

  constructor(text: string, name: string, changes: Changes) {
    // The parser does not take a carriage return by itself for a line end.
    this.text = text.replace(/\r\n?/g, '\n')
    this.#name = name
    this.#changes = changes
  }

  *documents(): Generator<Document.Parsed> {
    const composer = new Composer({
      intAsBigInt: true,
      // The library's checks for repeated keys take quadratic time, in a mapping and in !!omap.
      uniqueKeys: false,
      resolveKnownTags: false,
      customTags: (tags) => tags.filter((tag) => typeof tag === 'string' || tag.default),
    })
    for (const document of composer.compose(this.#tokens(), true, this.text.length)) {
      const [error] = document.errors
      if (error) throw this.error(error.pos[0], `this is not valid YAML: ${this.#faultOf(error)}`)
      for (const { code, message, pos } of document.warnings) {
        if (code === 'BAD_DIRECTIVE') this.note('a directive was ignored', pos[0], message)
      }
      yield document
    }
  }

  lineAt(offset: number): number {
    return this.#lines.linePos(offset).line
  }

  error(offset: number, reason: string, code?: ShelfErrorCode): ShelfError {
    return refusal({ name: this.#name, line: this.lineAt(offset) }, reason, code)
  }

  note(what: string, offset: number, example: string): void {
    this.#changes.note(what, () => `on line ${this.lineAt(offset)}: ${example}`)
  }

  #faultOf({ message, pos: [offset] }: YAMLError): string {
    const { line: number } = this.#lines.linePos(offset)
    const line = this.text.slice(this.#lines.lineStarts[number - 1], this.#lines.lineStarts[number]).trimEnd()
    if (line.startsWith('```')) return 'it is a Markdown code block. Remove the lines with ```'
    const hint = line.includes('\u00a0') ? '. It has a no-break space, which is no space in YAML' : ''
    return line === '' ? message : `${message}, in ${quote(line)}${hint}`
  }

  /** Feeds the parser by hand, to stop it before it runs out of stack or of memory. */
  *#tokens(): Generator<CST.Token> {
    const parser = new Parser(this.#lines.addNewLine)
    this.#lines.addNewLine(0)
    let count = 0
    for (const lexeme of new Lexer().lex(this.text)) {
      yield* parser.next(lexeme)
      // The document and a scalar are on the stack too.
      if (parser.stack.length > MAX_DEPTH + 2) {
        const reason = `it is nested deeper than the limit of ${counted(MAX_DEPTH, 'level')}`
        throw this.error(parser.offset, reason, 'SHELF_TOO_LARGE')
      }
      if (parser.stack.length === 0) count = 0
      if (++count > MAX_TOKENS) {
        const reason = `a document has more than the limit of ${counted(MAX_TOKENS, 'token')}. Split it, or use JSON`
        throw this.error(parser.offset, reason, 'SHELF_TOO_LARGE')
      }
    }
    yield* parser.end()
  }
}
