import { AsyncLocalStorage } from 'node:async_hooks';

interface OpenTransaction {
  isOpen: boolean;
  locking?: Promise<void>;
  /** Set once it has the row's lock. */
  unlock?: () => void;
  written?: { value: any };
}

/** One row, with a lock as Postgres has it. Every step takes as long as `pause` does. */
export class ModelDatabase {
  committed: any = null;
  private readonly current = new AsyncLocalStorage<OpenTransaction>();
  private lastLock: Promise<unknown> = Promise.resolve();

  constructor(private readonly pause: () => Promise<unknown>) {}

  /** Joins the transaction that is open, as `@Transactional()` does. */
  inTransaction<T>(work: () => Promise<T>, beforeCommit?: () => void): Promise<T> {
    return this.current.getStore()?.isOpen ? work() : this.inNewTransaction(work, beforeCommit);
  }

  inNewTransaction<T>(work: () => Promise<T>, beforeCommit = () => {}): Promise<T> {
    const transaction: OpenTransaction = { isOpen: true };
    return this.current.run(transaction, async () => {
      try {
        await this.pause();
        const result = await work();
        transaction.isOpen = false;
        await this.pause();
        beforeCommit();
        if (transaction.written) this.committed = transaction.written.value;
        return result;
      } finally {
        transaction.isOpen = false;
        transaction.unlock?.();
      }
    });
  }

  /** Locks the row, and saves what `change` makes of its value. Gives the value that it had. */
  update(change: (old: any) => any): Promise<any> {
    return this.inTransaction(async () => {
      const transaction = this.current.getStore()!;
      await this.pause();
      await (transaction.locking ??= this.lock(transaction));
      if (!transaction.isOpen) throw new Error('the transaction has ended');
      const old = transaction.written ? transaction.written.value : this.committed;
      transaction.written = { value: change(old) };
      await this.pause();
      return old;
    });
  }

  /** Async hooks slow every later test down for as long as a storage is in use. */
  close() {
    this.current.disable();
  }

  private async lock(transaction: OpenTransaction) {
    const earlier = this.lastLock;
    let unlock!: () => void;
    const unlocked = new Promise<void>((resolve) => {
      unlock = resolve;
    });
    this.lastLock = earlier.then(() => unlocked);
    await earlier;
    if (transaction.isOpen) transaction.unlock = unlock;
    else unlock();
  }
}
