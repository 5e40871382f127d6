package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// These serve the workflows that read, decide what to write, and check the result.

// shortestPause is how long a write may be held back before its read counts as old.
const shortestPause = time.Second

// recheckAfterPause is onlyIf for a write whose workflow made the read itself, at readAt.
// It makes no request of its own unless the write comes late, or is repeated.
func (r request) recheckAfterPause(readAt time.Time, check func(context.Context) error) request {
	first := true
	return r.onlyIf(func(ctx context.Context) error {
		fresh := first && time.Since(readAt) < shortestPause
		if first = false; fresh {
			return nil
		}
		return check(ctx)
	})
}

// errChanged is a recheck's way to have the workflow start again. A call whose outcome
// is unknown never matches it.
var errChanged = errors.New("it changed while the write was held back")

// restartIfChanged runs a workflow again when a recheck has found its read outdated.
func restartIfChanged[T any](workflow func() (T, error)) (T, error) {
	for starts := 1; ; starts++ {
		result, err := workflow()
		if !errors.Is(err, errChanged) {
			return result, err
		}
		if starts == 5 {
			return result, errs.New(ErrConflict, "gave up after %d tries: %w", starts, errChanged)
		}
	}
}

// takeBack removes what GitLab has just made with fewer guards or settings than were
// asked for. It returns the error ignored, together with what became of the thing.
func takeBack(ctx context.Context, ignored error, remove func(context.Context) error) error {
	return takeBackNamed(ctx, "it", ignored, remove)
}

func takeBackNamed(ctx context.Context, name string, ignored error, remove func(context.Context) error) error {
	ctx, cancel := undoContext(ctx)
	defer cancel()
	switch err := remove(ctx); {
	case errors.Is(err, ErrOutcomeUnknown):
		return fmt.Errorf("%w; %s may still exist, so delete it yourself; deleting it failed: %w", ignored, name, err)
	case err != nil && !errors.Is(err, ErrNotFound):
		return fmt.Errorf("%w; %s still exists, so delete it yourself; deleting it failed: %w", ignored, name, err)
	}
	return fmt.Errorf("%w; %s was deleted again", ignored, name)
}

// undoContext outlives the caller's context, so that a secret is not left in the wrong
// place because the caller has just given up.
func undoContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
}
