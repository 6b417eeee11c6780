import type { ValidationPipeOptions } from '@nestjs/common';
import { logger } from '../../common/utils/logger.js';
import {
  isAdoptedPipe,
  isPlaceholder,
  optionsOfPipes,
  validatesCustomDecorators,
} from '../../host/nest/validation-pipe.js';
import { mayHoldFiles } from '../dto/dto-shape.js';
import type { Declaration, ParameterPlan } from './declaration.js';
import type { Route } from './route.js';
import { listOf, type StartupWarning } from './startup-warnings.js';

/**
 * Returns a route's parameter plans with the options of its `ValidationPipe`s merged in. From
 * highest to lowest precedence: the parameter's pipes, the method's and controller's pipes, the
 * `validation` option, the global pipe.
 */
export function applyValidationPipes(
  { parameters, settings, ofController, ofMethod, instanceOf }: Route,
  globalOptions: ValidationPipeOptions | undefined,
): Route['parameters'] {
  const base = settings.validation && { ...globalOptions, ...settings.validation };
  return new Map(
    [...parameters].map(([declaration, { shape }]) => {
      const own = optionsOfPipes([...ofController.pipes, ...ofMethod.pipes].map(instanceOf));
      const plan = { shape, validation: own ? { ...base, ...own } : base };
      return [declaration, applyParameterPipes(declaration, plan, instanceOf)];
    }),
  );
}

function applyParameterPipes(
  declaration: Declaration,
  plan: ParameterPlan,
  instanceOf: Route['instanceOf'],
): ParameterPlan {
  const { shape } = plan;
  if (!shape) return plan;
  let { validation } = plan;
  for (const pipe of declaration.pipes) {
    if (!isAdoptedPipe(instanceOf(pipe))) continue;
    const options = optionsOfPipes([instanceOf(pipe)]);
    // A pipe with `validateCustomDecorators` checks the value itself, in its own error format.
    // We do its work only for a DTO that may hold files, which the pipe would copy.
    if (validatesCustomDecorators(pipe) && !mayHoldFiles(shape)) {
      validation &&= {
        ...validation,
        ...options,
        forbidNonWhitelisted: validation.forbidNonWhitelisted,
        whitelist: validation.whitelist,
      };
    } else {
      validation = { ...validation, ...options };
      declaration.replacedPipes.add(pipe);
    }
  }
  return { shape, validation };
}

export function warningsAboutScopedPipes(
  { parameters, settings, ofController, ofMethod, instanceOf }: Route,
  globalPipes: readonly unknown[],
): StartupWarning[] {
  const { validation } = settings;
  const bound = [...parameters].filter(([, { shape }]) => shape && !shape.schema);
  if (bound.length === 0 || !validation || Object.keys(validation).length > 0) return [];
  const ownPipes = [ofController, ofMethod, ...bound.map(([each]) => each)];
  return [...globalPipes, ...ownPipes.flatMap(({ pipes }) => pipes).map(instanceOf)]
    .filter(isAdoptedPipe)
    .filter(isPlaceholder)
    .map((pipe) => ({
      message: `${pipe.constructor.name} is request-scoped, so its options cannot be read at start-up, and do not apply. Repeat them in the option validation.`,
      staysWarningUnderStrict: true,
    }));
}

export function warnOfGlobalPipe(
  routes: readonly Route[],
  options: ValidationPipeOptions | undefined,
): void {
  const keys = Object.keys(options ?? {});
  const isMissing = ({ shape, validation }: ParameterPlan): boolean =>
    !!shape && !shape.schema && !!validation && keys.some((key) => !(key in validation));
  const labels = routes
    .filter(({ parameters }) => [...parameters.values()].some(isMissing))
    .map(({ label }) => label);
  if (labels.length === 0) return;
  logger.warn(
    `The global ValidationPipe's options (${keys.join(', ')}) do not apply to ${listOf(labels)}. ` +
      'Write MultipartModule.forRoot({ strict: true }) to apply them, or set the option validation.',
  );
}
