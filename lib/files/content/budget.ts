/** An amount that requests take from and give back to: bytes of memory, or places to upload. */
export class Budget {
  used = 0;

  constructor(readonly size: number) {}

  get free(): number {
    return this.size - this.used;
  }

  /** Takes all of `amount`, or nothing. */
  take(amount: number): boolean {
    if (amount > this.free) return false;
    this.used += amount;
    return true;
  }

  giveBack(amount: number): void {
    this.used -= amount;
  }
}

/** One request's share of the memory. */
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

  /** For good: a read that is still under way gets no more. */
  close(): void {
    this.giveBack(this.used);
    this.size = 0;
  }
}
