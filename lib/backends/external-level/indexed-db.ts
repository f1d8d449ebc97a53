import { Level } from 'level'

type Operation = { type: 'put'; key: BufferSource; value: Uint8Array } | { type: 'del'; key: BufferSource }
type WriteOptions = { sync?: boolean }

/**
 * In a browser, `Level` is browser-level. This overrides three behaviours that would lose data silently: it reports a
 * failed read as a missing key, it ignores `sync`, and it sends a batch one write per event-loop turn, so that a batch
 * begun as the page closes is never committed.
 */
export class IndexedDbLevel extends Level<string, Uint8Array> {
  declare readonly db: IDBDatabase

  async _getMany(keys: BufferSource[]): Promise<(Uint8Array | undefined)[]> {
    const requests = await this.#transact('readonly', {}, (store) => keys.map((key) => store.get(key)))
    return requests.map(({ result }) => result)
  }

  _put(key: BufferSource, value: Uint8Array, options: WriteOptions): Promise<void> {
    return this._batch([{ type: 'put', key, value }], options)
  }

  _del(key: BufferSource, options: WriteOptions): Promise<void> {
    return this._batch([{ type: 'del', key }], options)
  }

  _batch(operations: Operation[], { sync }: WriteOptions): Promise<void> {
    return this.#transact('readwrite', { durability: sync ? 'strict' : 'default' }, (store) => {
      for (const operation of operations) {
        if (operation.type === 'del') store.delete(operation.key)
        else store.put(operation.value, operation.key)
      }
      store.transaction.commit()
    })
  }

  /** Resolves to what `work` returned, once all of its requests have succeeded. Otherwise none takes effect. */
  #transact<T>(
    mode: IDBTransactionMode,
    options: IDBTransactionOptions,
    work: (store: IDBObjectStore) => T,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const transaction = this.db.transaction(this.location, mode, options)
      transaction.onabort = () => reject(transaction.error ?? new Error('IndexedDB aborted the transaction'))
      try {
        const result = work(transaction.objectStore(this.location))
        transaction.oncomplete = () => resolve(result)
      } catch (error) {
        reject(error)
        transaction.abort()
      }
    })
  }
}
