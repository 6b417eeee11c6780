// Lets the test decide, through a request's query, how its handler and interceptors end.
import {
  ConflictException,
  Controller,
  Get,
  Injectable,
  Param,
  Post,
  RequestTimeoutException,
  type CallHandler,
  type ExecutionContext,
} from '@nestjs/common';
import { MultipartEvents } from 'nestjs-multipart';
import { catchError, concatMap, filter, map, of, race, Subject } from 'rxjs';

@Injectable()
export class Script {
  readonly endings = new Map<string, string>();
  readonly pauses = new Subject<string>();
  readonly resumers = new Map<string, () => void>();

  constructor(events: MultipartEvents) {
    events.subscribe(({ type, request }) => {
      if (type === 'completed' || type === 'failed')
        this.endings.set((request as any).query.key, type);
    });
  }

  pause(key: string): Promise<void> {
    const paused = new Promise<void>((resume) => this.resumers.set(key, resume));
    this.pauses.next(key);
    return paused;
  }

  intercept(place: string, context: ExecutionContext, next: CallHandler) {
    const { key, [place]: act } = context.switchToHttp().getRequest().query;
    const results = next.handle();
    if (act === 'hides') return results.pipe(catchError(() => of('hidden')));
    if (act === 'fails')
      return results.pipe(concatMap(() => Promise.reject(new ConflictException())));
    if (act !== 'gives-up') return results;
    const timeout = this.pauses.pipe(
      filter((paused) => paused === key),
      map(() => {
        throw new RequestTimeoutException();
      }),
    );
    return race(timeout, results);
  }
}

@Injectable()
export class GlobalInterceptor {
  constructor(private readonly script: Script) {}

  intercept(context: ExecutionContext, next: CallHandler) {
    return this.script.intercept('global', context, next);
  }
}

@Injectable()
export class RouteInterceptor {
  constructor(private readonly script: Script) {}

  intercept(context: ExecutionContext, next: CallHandler) {
    return this.script.intercept('route', context, next);
  }
}

@Controller('script/:key')
export class ScriptController {
  constructor(private readonly script: Script) {}

  @Get() state(@Param('key') key: string) {
    return { isPaused: this.script.resumers.has(key), ending: this.script.endings.get(key) };
  }

  @Post() resume(@Param('key') key: string) {
    this.script.resumers.get(key)!();
  }
}
