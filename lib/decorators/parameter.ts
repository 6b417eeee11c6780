import {
  createParamDecorator,
  type ArgumentMetadata,
  type ExecutionContext,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import { COPY_METADATA, setUpError } from '../exceptions/set-up.error.js';
import { Form } from '../form/form.js';
import { hideParameterType } from '../nest/handler-metadata.js';
import { isStoredType, normalizeEmittedType } from '../options/part-target.js';
import { ARGUMENT } from '../platform/argument.js';
import { requestOf } from '../platform/exchange.js';
import { DeclarationPipe, type DeclaredPart, type Reveal } from '../routes/declaration.js';
import { ACTIVE_REQUEST } from '../transaction/active-request.js';
import { markAsPipeRefusal } from '../transaction/interceptor-chain.js';
import { hasMethod } from '../utils/type-guards.js';

/** A pipe, as an instance or a class. */
export type Pipe = PipeTransform | Type<PipeTransform>;

const Argument = createParamDecorator((_name: unknown, context: ExecutionContext) => {
  const request = requestOf(context);
  const argument = ARGUMENT.get(request);
  if (argument) return forLatestRun(argument, request);
  throw setUpError(
    context,
    'declares multipart parts, but nothing read them. Add MultipartModule.forRoot() to the ' +
      `imports of your root module, if it is not there. ${COPY_METADATA}`,
  );
});

/** A run that overlaps with an earlier one gets copies of the files, so that we can tell whose calls are whose. */
function forLatestRun(reveal: Reveal, request: object): Reveal {
  const transaction = ACTIVE_REQUEST.get(request)?.transaction;
  const run = transaction?.latestRun;
  if (!run || run === transaction.runOfForm) return reveal;
  return (declaration) => {
    const form = reveal(declaration);
    if (!(form instanceof Form)) return form;
    return new Form(
      form.parts.map((part) => (part.isFile ? part.copyForRun(run) : part)),
      form.context,
    );
  };
}

/** Options may be left out before the pipes. */
export function splitArguments<Options>(args: readonly unknown[]): [Options | undefined, Pipe[]] {
  const [first, ...rest] = args;
  const isPipe = typeof first === 'function' || hasMethod(first, 'transform');
  return isPipe ? [undefined, args as Pipe[]] : [first as Options | undefined, rest as Pipe[]];
}

export function multipartParameter(
  declared: DeclaredPart,
  ours: PipeTransform | undefined,
  pipes: readonly Pipe[],
): ParameterDecorator {
  return (target, key, index) => {
    // Global pipes run before ours, and one that goes by the parameter's type, as ValidationPipe
    // does, would try to make that type out of the unread form.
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

/** What our pipe throws keeps the handler from running, so no row can name the request's files. */
function markingRefusals(pipe: PipeTransform): PipeTransform {
  const refuse = (error: unknown): never => {
    markAsPipeRefusal(error);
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

/** The parameter's own pipes come after ours, so those given as instances get the real type. */
function withMetatype(pipe: Pipe, metatype: Type, replaced?: ReadonlySet<unknown>): Pipe {
  if (typeof pipe === 'function') return pipe;
  return {
    transform: (value: unknown, metadata: ArgumentMetadata): unknown =>
      // Shown `Object`, a ValidationPipe leaves the value alone.
      pipe.transform(value, replaced?.has(pipe) ? metadata : { ...metadata, metatype }),
  };
}
