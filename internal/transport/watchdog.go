package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// watchdog cancels an attempt when the server stays silent. It runs only while
// we wait for the server, so neither a slow reader nor a long download trips it.
type watchdog struct {
	parent, ctx context.Context
	cancel      context.CancelCauseFunc
	timer       *time.Timer
	limit       time.Duration
}

func newWatchdog(parent context.Context, limit time.Duration) *watchdog {
	w := &watchdog{parent: parent, limit: limit}
	w.ctx, w.cancel = context.WithCancelCause(parent)
	w.timer = time.AfterFunc(limit, func() {
		w.cancel(fmt.Errorf("the server was silent for %v: %w", limit, os.ErrDeadlineExceeded))
	})
	return w
}

func (w *watchdog) arm()    { w.timer.Reset(w.limit) }
func (w *watchdog) disarm() { w.timer.Stop() }

func (w *watchdog) release() {
	w.disarm()
	w.cancel(nil)
}

// explain replaces the vague error of a canceled request with its cause.
func (w *watchdog) explain(err error) error {
	cause := context.Cause(w.ctx)
	switch ended := w.parent.Err(); {
	case cause == nil:
		return err
	case ended != nil && !errors.Is(cause, ended):
		return fmt.Errorf("%w: %w", ended, cause)
	}
	return cause
}

// watchedBody is a response body under a watchdog, which Close releases.
type watchedBody struct {
	body     io.ReadCloser
	watch    *watchdog
	describe func(error) error
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.watch.arm()
	n, err := b.body.Read(p)
	b.watch.disarm()
	if err != nil && err != io.EOF {
		err = b.describe(b.watch.explain(err))
	}
	return n, err
}

func (b *watchedBody) Close() error {
	defer b.watch.release()
	return b.body.Close()
}
