package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// WaitOptions varies the methods that poll. The context sets their deadline.
//
// They all outlast an outage: a 5xx, a 429 or a network failure means only that
// the next poll is due. Any other error, such as a 401, 403 or 404, ends them.
type WaitOptions struct {
	// Interval is the pause between polls. By default it starts at 1 s, and backs
	// off to 10 s while nothing changes.
	Interval time.Duration
	// ThroughManual goes on waiting while a person must act.
	ThroughManual bool
}

// poller paces a polling loop, and decides which errors it outlasts.
type poller struct {
	shortest, longest, next time.Duration
	throughManual           bool
	lastErr                 error
}

func newPoller(opts *WaitOptions) (*poller, error) {
	o := orZero(opts)
	p := &poller{shortest: o.Interval, longest: o.Interval, throughManual: o.ThroughManual}
	if o.Interval < 0 {
		return nil, errs.Invalid("Interval must not be negative")
	} else if o.Interval == 0 {
		p.shortest, p.longest = time.Second, 10*time.Second
	}
	p.next = p.shortest
	return p, nil
}

func (p *poller) endsAt(status Status) bool {
	return status.Finished() || status == StatusManual && !p.throughManual
}

func (p *poller) sawChange() { p.next = p.shortest }

// pause follows a poll that ended in err, or in nil. It waits until the next is
// due, or returns why there is none.
func (p *poller) pause(ctx context.Context, err error) error {
	if ctx.Err() == nil {
		if err != nil && !isTransient(err) {
			return err
		}
		p.lastErr = err
	}
	wait := p.next
	p.next += min(p.next/2, p.longest-p.next)
	if refusal, ok := errors.AsType[*APIError](err); ok {
		wait = max(wait, refusal.RetryAfter)
	}

	ended := transport.Sleep(ctx, wait)
	switch {
	case ended == nil:
		return nil
	case p.lastErr != nil:
		return fmt.Errorf("gitlabci: stopped waiting: %w; the last poll failed: %w", ended, p.lastErr)
	}
	return fmt.Errorf("gitlabci: stopped waiting: %w", ended)
}

// until polls until check is done, or fails for good.
func (p *poller) until(ctx context.Context, check func() (done bool, err error)) error {
	for {
		done, err := check()
		if err == nil && done {
			return nil
		}
		if err := p.pause(ctx, err); err != nil {
			return err
		}
	}
}

// waitFor polls read until the status that it reports ends the wait.
func waitFor[T any](ctx context.Context, opts *WaitOptions, read func(*poller) (*T, Status, error)) (*T, error) {
	p, err := newPoller(opts)
	if err != nil {
		return nil, err
	}
	var value *T
	var last Status
	err = p.until(ctx, func() (bool, error) {
		latest, status, err := read(p)
		if err != nil {
			return false, err
		}
		if status != last {
			p.sawChange()
		}
		value, last = latest, status
		return p.endsAt(status), nil
	})
	if err != nil {
		return nil, err
	}
	return value, nil
}

// Wait returns a job once it is finished or manual. A failed job is a result,
// not an error. It follows one attempt: a retry is another job. For a trigger
// job, use [PipelinesService.Watch].
func (s *JobsService) Wait(ctx context.Context, project Project, jobID int64, opts *WaitOptions) (*Job, error) {
	return waitFor(ctx, opts, func(*poller) (*Job, Status, error) {
		job, err := s.Get(ctx, project, jobID)
		if err != nil {
			return nil, "", err
		}
		return job, job.Status, nil
	})
}

// reopenLog has the pipelines that a client has retried or played a job in.
type reopenLog struct {
	mu       sync.Mutex
	reopened [256]int64
	next     int
}

func (w *reopenLog) noteReopened(pipelineID int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.reopened[w.next] = pipelineID
	w.next = (w.next + 1) % len(w.reopened)
}

func (w *reopenLog) wasReopened(pipelineID int64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return pipelineID != 0 && slices.Contains(w.reopened[:], pipelineID)
}
