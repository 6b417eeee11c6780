import {
  createParamDecorator,
  type ArgumentMetadata,
  type ExecutionContext,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { COPY_METADATA, setUpError } from '../../common/exceptions/set-up.error.js';
import { isStoredType, normalizeEmittedType } from '../../common/options/part-target.js';
import { hasMethod } from '../../common/utils/type-guards.js';
import { hideParameterType } from '../../host/nest/handler-metadata.js';
import { requestOf } from '../../host/platform/exchange.js';
import { markingRefusals } from '../pipes/pipe-refusals.js';
import { ARGUMENT } from '../plan/argument-slot.js';
import { DeclarationPipe, type DeclaredPart } from '../plan/declaration.js';

/** A pipe, as an instance or a class. */
export type Pipe = PipeTransform | Type<PipeTransform>;

const Argument = createParamDecorator((_name: unknown, context: ExecutionContext) => {
  const argument = ARGUMENT.get(requestOf(context));
  if (argument) return argument();
  throw setUpError(
    context,
    'declares multipart parts, but nothing read them. Add MultipartModule.forRoot() to the ' +
      `imports of your root module, if it is not there. ${COPY_METADATA}`,
  );
});

/**
 * Splits a decorator's arguments into options and pipes. The options come first, and may be
 * omitted.
 */
export function splitArguments<Options>(args: readonly unknown[]): [Options | undefined, Pipe[]] {
  const [first, ...rest] = args;
  const isPipe = typeof first === 'function' || hasMethod(first, 'transform');
  return isPipe ? [undefined, args as Pipe[]] : [first as Options | undefined, rest as Pipe[]];
}

/**
 * Creates one of our parameter decorators. The value passes through a `DeclarationPipe`, then
 * through `ours`, which picks from the form, and then through the user's `pipes`.
 */
export function multipartParameter(
  declared: DeclaredPart,
  ours: PipeTransform | undefined,
  pipes: readonly Pipe[],
): ParameterDecorator {
  return (target, key, index) => {
    // Hide the parameter's type from Nest. Global pipes run before ours, and one that goes by the
    // type, as `ValidationPipe` does, would try to make that type out of the unread form.
    const emittedType = hideParameterType(target, key!, index);
    const declaration = { ...declared, emittedType, pipes, replacedPipes: new Set() };
    const metatype = normalizeEmittedType(emittedType) as Type;
    Argument(
      'name' in declaration ? declaration.name : undefined,
      new DeclarationPipe(declaration),
      ...(ours
        ? [
            withMetatype(
              markingRefusals(ours),
              isStoredType(emittedType) ? (emittedType as Type) : metatype,
            ),
          ]
        : []),
      ...pipes.map((pipe) => withMetatype(pipe, metatype, declaration.replacedPipes)),
    )(target, key, index);
  };
}

/**
 * Wraps a pipe instance so that it gets the parameter's real type, which is hidden from Nest. The
 * real type is safe for the parameter's own pipes, since they run after ours. A pipe given as a
 * class is returned unchanged.
 */
function withMetatype(pipe: Pipe, metatype: Type, replaced?: ReadonlySet<unknown>): Pipe {
  if (typeof pipe === 'function') return pipe;
  return {
    transform: (value: unknown, metadata: ArgumentMetadata): unknown =>
      // A replaced `ValidationPipe` gets the hidden type, `Object`, and so leaves the value alone.
      pipe.transform(value, replaced?.has(pipe) ? metadata : { ...metadata, metatype }),
  };
}
