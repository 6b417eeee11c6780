/** A limited amount that requests take from and give back to: bytes of memory, or upload slots. */
export class Budget {
  used = 0;

  constructor(readonly size: number) {}

  get free(): number {
    return this.size - this.used;
  }

  /** Takes `amount` and returns true, or takes nothing and returns false if too little is free. */
  take(amount: number): boolean {
    if (amount > this.free) return false;
    this.used += amount;
    return true;
  }

  giveBack(amount: number): void {
    this.used -= amount;
  }
}

/** A request's share of the memory budget, bounded by its own size and by the shared budget. */
export class MemoryShare {
  private used = 0;

  constructor(
    private size: number,
    private readonly shared: Budget,
  ) {}

  get free(): number {
    return Math.min(this.size - this.used, this.shared.free);
  }

  take(bytes: number): boolean {
    if (bytes > this.free) return false;
    this.used += bytes;
    return this.shared.take(bytes);
  }

  giveBack(bytes: number): void {
    const amount = Math.min(bytes, this.used);
    this.used -= amount;
    this.shared.giveBack(amount);
  }

  /** Gives all the memory back for good, so that a read still under way can take no more. */
  close(): void {
    this.giveBack(this.used);
    this.size = 0;
  }
}
