import { describe, expect, it } from '@jest/globals';
import {
  Body,
  ConflictException,
  Injectable,
  UseGuards,
  UseInterceptors,
  ValidationPipe,
  type CallHandler,
  type ExecutionContext,
} from '@nestjs/common';
import { createObserveModule } from '@nestjs/observe';
import { IsString } from 'class-validator';
import {
  diskStorage,
  MultipartBody,
  MultipartFile,
  MultipartModule,
  MultipartResolver,
} from 'nestjs-multipart';
import { catchError, of } from 'rxjs';
import { filesIn, scratchDir } from '../support/app.js';
import { file } from '../support/body.js';
import { routeOf, type Parameter, type RouteSetup } from '../support/forms.js';

// Without its module, the instrument puts a Proxy around every provider, and sends nothing.
const { ObserveInstrument } = createObserveModule();

class Post {
  @IsString() title!: string;
}

describe.each([
  ['without an instrument', {}],
  ['under the instrument of `nest new`', { instrument: ObserveInstrument }],
])('%s,', (_title, appOptions) => {
  const start = (parameter: Parameter, setup: RouteSetup) =>
    routeOf(parameter, { appOptions, options: { strict: true }, ...setup });

  it("the global pipe's whitelist applies, and errors have our body", async () => {
    const globalPipes = [new ValidationPipe({ whitelist: true })];
    const route = await start([MultipartBody(), Post], { globalPipes });
    expect(await route.form('title=a&isAdmin=true')).toEqual({ Post: { title: 'a' } });
    expect(await route.form('other=a')).toMatchObject({ statusCode: 400, code: 'INVALID_PART' });
  });

  it.each<[string, (...errors: any[]) => unknown]>([
    ['takes the errors', (errors) => new ConflictException(errors[0].property)],
    ['has a default for them', (errors = []) => new ConflictException(errors[0].property)],
    ['is async', async (...all) => new ConflictException(all[0][0].target && 'title')],
  ])("the pipe's own exceptionFactory applies if it %s", async (_kind, exceptionFactory) => {
    const globalPipes = [new ValidationPipe({ exceptionFactory })];
    const route = await start([MultipartBody(), Post], { globalPipes });
    expect(await route.form('other=a')).toMatchObject({ statusCode: 409, message: 'title' });
  });

  it('a guard sees the form', async () => {
    const canActivate = (context: ExecutionContext) =>
      context.switchToHttp().getRequest().body?.role !== 'admin';
    const route = await start([Body()], { options: {}, onRoute: [UseGuards({ canActivate })] });
    expect((await route.form('role=admin')).statusCode).toBe(403);
  });

  it('a file is rolled back although an interceptor hides the failure', async () => {
    const directory = scratchDir();
    const failing = { transform: () => Promise.reject(new ConflictException()) };
    const intercept = (_context: unknown, next: CallHandler) =>
      next.handle().pipe(catchError(() => of(['hidden'])));
    const route = await start([MultipartFile('f', {}, failing)], {
      options: { storage: diskStorage({ directory }) },
      onRoute: [UseInterceptors({ intercept })],
    });
    expect(await route.form(file('f'))).toBe('hidden');
    await route.app.close();
    expect(filesIn(directory)).toEqual([]);
  });

  it('a doubtful declaration keeps the app from starting', async () => {
    await expect(start([MultipartFile('f'), Array], {})).rejects.toThrow(/Write @MultipartFiles/);
  });

  it("only the first import's options apply, also through the resolver of the second", async () => {
    @Injectable()
    class Resolving {
      constructor(private readonly resolver: MultipartResolver) {}
      canActivate = (context: ExecutionContext) => this.resolver.resolve(context).then(Boolean);
    }
    const second = MultipartModule.forRoot();
    const beside = { ...second, providers: [...second.providers!, Resolving] };

    const route = await start([MultipartBody(), Post], {
      imports: [beside],
      configure(nest) {
        const guard = nest.get(Resolving);
        nest.useGlobalPipes(new ValidationPipe({ whitelist: true })).useGlobalGuards(guard);
      },
    });
    expect(await route.form('title=a&isAdmin=true')).toEqual({ Post: { title: 'a' } });
    expect(route.app.logs).toEqual([expect.stringMatching(/^warn .*more than once/)]);
  });
});
