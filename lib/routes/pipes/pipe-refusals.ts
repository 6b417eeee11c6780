import type { ArgumentMetadata, PipeTransform } from '@nestjs/common';

/** The errors that our own pipes have thrown. */
const pipeRefusals = new WeakSet<object>();

/**
 * Whether an error was thrown by one of our pipes. Such an error kept the handler from running, so
 * the handler cannot have saved a reference to the request's files.
 */
export function isPipeRefusal(error: unknown): boolean {
  return pipeRefusals.has(error as object);
}

/** Wraps one of our pipes, so that `isPipeRefusal()` recognises the errors that it throws. */
export function markingRefusals(pipe: PipeTransform): PipeTransform {
  const refuse = (error: unknown): never => {
    if (error instanceof Error) pipeRefusals.add(error);
    throw error;
  };
  return {
    transform(value: unknown, metadata: ArgumentMetadata): unknown {
      try {
        const result: unknown = pipe.transform(value, metadata);
        return result instanceof Promise ? result.catch(refuse) : result;
      } catch (error) {
        return refuse(error);
      }
    },
  };
}
