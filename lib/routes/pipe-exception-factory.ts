import { isDeepStrictEqual } from 'node:util';
import { HttpException, ValidationPipe, type ValidationError } from '@nestjs/common';

type Factory = (errors: ValidationError[]) => unknown;

const isNestsByPipe = new WeakMap<ValidationPipe, boolean>();

/** The `exceptionFactory` that the app gave a pipe. A pipe that got none holds one of Nest's. */
export function ownExceptionFactoryOf(pipe: ValidationPipe): Factory | undefined {
  const factory = (pipe as unknown as { exceptionFactory?: Factory }).exceptionFactory?.bind(pipe);
  if (!factory) return undefined;
  if (!isNestsByPipe.has(pipe)) {
    const usual = ValidationPipe.prototype.createExceptionFactory.call(pipe);
    isNestsByPipe.set(pipe, actAlike(factory, usual));
  }
  return isNestsByPipe.get(pipe) ? undefined : factory;
}

/** Nest does not note which it is. Most factories differ in their parameters, and are not called. */
function actAlike(factory: Factory, usual: Factory): boolean {
  return factory.length === usual.length && isDeepStrictEqual(answerOf(factory), answerOf(usual));
}

function answerOf(factory: Factory): unknown {
  const child = { property: 'child', constraints: { sample: 'is a sample' }, children: [] };
  try {
    const answer = factory([{ property: 'parent', children: [child] }]);
    // An async factory may reject, and nothing else waits for it.
    Promise.resolve(answer).catch(() => undefined);
    if (!(answer instanceof HttpException)) return undefined;
    return [answer.constructor, answer.getStatus(), answer.getResponse()];
  } catch {
    // Nest's own does not throw.
    return undefined;
  }
}
