/**
 * Thrown when a client's text cannot be converted to the wanted value. Any other error during a
 * conversion is a bug in this library.
 */
export class BadValueError extends Error {}
