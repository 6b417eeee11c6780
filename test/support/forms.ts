import { Controller, Post, type PipeTransform } from '@nestjs/common';
import { startApp, type AppSetup } from './app.js';
import { field, type Part } from './body.js';
import { show } from './echo.js';

/** `a=1&b=2` as text parts. */
export const fields = (query: string): Part[] =>
  query.split('&').map((pair) => field(pair.split('=', 1)[0]!, pair.slice(pair.indexOf('=') + 1)));

export const asJson = (value: unknown) => ({
  body: JSON.stringify(value),
  headers: { 'content-type': 'application/json' },
});

/** A parameter's decorator, and the type that a compiler would emit for it. */
export type Parameter = [ParameterDecorator, unknown?];

/** A controller whose route `Made.route` answers with the list of its arguments. */
export function controllerOf(parameters: Parameter[], onRoute: MethodDecorator[] = [], path = '') {
  @Controller(path)
  class Made {
    @Post()
    route(...values: unknown[]) {
      return show(values);
    }
  }
  const types = parameters.map(([, type = Object]) => type);
  Reflect.defineMetadata('design:paramtypes', types, Made.prototype, 'route');
  parameters.forEach(([decorate], index) => decorate(Made.prototype, 'route', index));
  const descriptor = Object.getOwnPropertyDescriptor(Made.prototype, 'route')!;
  onRoute.forEach((decorate) => decorate(Made.prototype, 'route', descriptor));
  return Made;
}

export interface RouteSetup extends AppSetup {
  onRoute?: MethodDecorator[];
  globalPipes?: PipeTransform[];
}

/** Starts an app with one route of one parameter. Its calls give the argument, or the error. */
export async function routeOf(
  parameter: Parameter,
  { onRoute, globalPipes = [], ...setup }: RouteSetup = {},
) {
  const app = await startApp({
    configure: (nest) => nest.useGlobalPipes(...globalPipes),
    ...setup,
    controllers: [controllerOf([parameter], onRoute), ...(setup.controllers ?? [])],
  });
  const resultOf = ({ status, body }: { status: number; body: any }) =>
    status === 201 ? body[0] : body;
  return {
    app,
    form: async (...parts: (Part | string)[]) =>
      resultOf(
        await app.post(
          '/',
          parts.flatMap((part) => (typeof part === 'string' ? fields(part) : part)),
        ),
      ),
    json: async (value: unknown) => resultOf(await app.send('/', asJson(value))),
  };
}
