// Combines reads into one request, if they are made in the same tick or while earlier requests are in flight.

import { isShelfError } from '../../errors.js'
import type { Sealed } from '../../store/backend.js'
import type { Service } from './protocol/service.js'

type Send = (read: (service: Service) => Promise<Sealed[]>, after: Promise<unknown> | undefined) => Promise<Sealed[]>

interface Gathered {
  ids: readonly string[]
  records: Promise<Sealed[]>
}

const MAX_IDS = 1000
/** With two, one large read does not keep all others waiting. */
const MAX_IN_FLIGHT = 2

export class ReadGatherer {
  readonly #send: Send
  /** The last request, while later reads can still join it. */
  #gathering: Gathered | undefined
  /** The requests without an answer, oldest first, each as a promise that does not reject. */
  readonly #unanswered: Promise<unknown>[] = []

  constructor(send: Send) {
    this.#send = send
  }

  read(ids: readonly string[]): Promise<Sealed[]> {
    const open = this.#gathering
    const gathered = open && open.ids.length + ids.length <= MAX_IDS ? open : this.#begin()
    const start = gathered.ids.length
    gathered.ids = gathered.ids.concat(ids)
    return gathered.records.then(
      (records) => records.slice(start, start + ids.length),
      (error) => {
        // Retry this read alone, as the damage may be in a key of another read in the request.
        if (!isShelfError(error, 'SHELF_CORRUPT') || gathered.ids.length === ids.length) throw error
        return this.#send((service) => service.read(ids), undefined)
      },
    )
  }

  /** Later reads go in another request. */
  end(): void {
    this.#gathering = undefined
  }

  #begin(): Gathered {
    const gathered = { ids: [] as readonly string[] } as Gathered
    const close = (): void => {
      if (this.#gathering === gathered) this.end()
    }
    const read = (service: Service): Promise<Sealed[]> => {
      close()
      return service.read(gathered.ids)
    }
    gathered.records = this.#send(read, this.#unanswered.at(-MAX_IN_FLIGHT))
    const forget = (): void => {
      close()
      this.#unanswered.splice(this.#unanswered.indexOf(answered), 1)
    }
    const answered = gathered.records.then(forget, forget)
    this.#unanswered.push(answered)
    this.#gathering = gathered
    return gathered
  }
}
