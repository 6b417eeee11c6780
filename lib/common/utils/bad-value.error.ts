/** Text that is not the value it should be. Any other error while converting is a bug of ours. */
export class BadValueError extends Error {}
