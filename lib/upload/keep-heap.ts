const BLOCK_SIZE = 16 * 1024 * 1024;

let isDone = false;

/**
 * Node allocates a buffer for each chunk it receives, and frees them in bursts. By default glibc
 * then hands the pages back, only to fault them in again for the next upload. Once it has freed
 * one large block, it keeps up to twice that size (see M_MMAP_THRESHOLD in mallopt(3)). Any app
 * gets there with its first large Buffer; this one is never touched, and so takes no memory.
 */
export function keepFreedHeap(): void {
  if (isDone) return;
  isDone = true;
  Buffer.allocUnsafeSlow(BLOCK_SIZE);
}
