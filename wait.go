package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// WaitOptions varies the methods that poll. The context sets their deadline.
//
// They all outlast an outage: after a 5xx, a 429 or a network failure, they poll
// again. Any other error, such as a 401, 403 or 404, ends them.
type WaitOptions struct {
	// Interval is the pause between polls. By default the pause starts at 1 s and
	// grows to 10 s while nothing changes. It is longer for a large tree of
	// pipelines, so that a wait averages fewer than 2 requests a second.
	Interval time.Duration
	// ThroughManual goes on waiting when the status is manual.
	ThroughManual bool
	// FailIfBlocked ends a wait with a [*BlockedError] when nothing can move until
	// a person acts, and the status does not say so. That happens when the manual
	// job is in a downstream pipeline, or comes before the job that you wait for.
	// It takes between one and two minutes to be sure.
	FailIfBlocked bool
	// Wake makes the next poll due at once, for instance when a webhook has come.
	// Give the channel a buffer of one, so that a signal during a poll is kept. A
	// closed channel is like none.
	Wake <-chan struct{} `json:"-"`
}

const (
	// pausePerRequest keeps a long wait under 2 requests a second. GitLab.com
	// allows a user 33 for everything that they do.
	pausePerRequest = 600 * time.Millisecond
	// savedPause is the most that quiet polls can save up for busy ones.
	savedPause = 15 * time.Second
)

// poller paces a polling loop, and decides which errors it outlasts.
type poller struct {
	WaitOptions
	shortest, longest, next time.Duration

	requests  atomic.Int64 // made since the last pause
	paidUntil time.Time    // when the requests so far are within the budget
	dueBy     time.Time    // when a stopwatch runs out, if one is running

	// These two explain a deadline.
	lastSeen string
	lastErr  error
}

func newPoller(opts *WaitOptions) (*poller, error) {
	p := &poller{WaitOptions: *orZero(opts), shortest: time.Second, longest: 10 * time.Second}
	if p.Interval < 0 {
		return nil, errs.Invalid("Interval must not be negative")
	} else if p.Interval > 0 {
		p.shortest, p.longest = p.Interval, p.Interval
	}
	p.next = p.shortest
	return p, nil
}

// meter returns a client whose requests count towards the poller's budget.
func (p *poller) meter(c *Client) *Client {
	metered := c.bounded()
	limit := metered.transport.Limit
	metered.transport.Limit = func(ctx context.Context) error {
		p.requests.Add(1)
		if limit == nil {
			return nil
		}
		return limit(ctx)
	}
	return metered
}

func (p *poller) endsAt(status Status) bool {
	return status.Finished() || status == StatusManual && !p.ThroughManual
}

func (p *poller) sawChange() { p.next = p.shortest }

// saw notes the status of the pipeline or job that the wait is for.
func (p *poller) saw(kind string, id int64, status Status) {
	if seen := fmt.Sprintf(" for %s %d, whose last status was %q", kind, id, status); seen != p.lastSeen {
		p.lastSeen = seen
		p.sawChange()
	}
}

// stopwatch times how long the polls have shown the same state.
type stopwatch struct {
	state string
	since time.Time
}

// hasLasted reports whether state has been the same for d. If it has not, a poll
// is due when it will have been.
func (p *poller) hasLasted(watch *stopwatch, state string, d time.Duration) bool {
	if watch.since.IsZero() || watch.state != state {
		*watch = stopwatch{state, time.Now()}
	}
	end := watch.since.Add(d)
	if !time.Now().Before(end) {
		return true
	}
	if p.dueBy.IsZero() || end.Before(p.dueBy) {
		p.dueBy = end
	}
	return false
}

// nextPause is the time from the poll that has just ended to the next.
func (p *poller) nextPause() time.Duration {
	pause := p.next
	p.next += min(p.next/2, p.longest-p.next)
	if p.Interval > 0 {
		return pause
	}
	debt := max(time.Until(p.paidUntil), -savedPause) + time.Duration(p.requests.Swap(0))*pausePerRequest
	p.paidUntil, pause = time.Now().Add(debt), max(pause, debt)
	if !p.dueBy.IsZero() {
		pause, p.dueBy = min(pause, time.Until(p.dueBy)), time.Time{}
	}
	return pause
}

// pause follows a poll that ended in err, or in nil. It waits until the next is
// due, or returns why there is none.
func (p *poller) pause(ctx context.Context, err error) error {
	if ctx.Err() == nil {
		if err != nil && !isTransient(err) {
			return err
		}
		p.lastErr = err
	}
	timer := time.NewTimer(p.nextPause())
	defer timer.Stop()
	// Not even Wake cuts short a pause that the server asked for.
	if refusal, ok := errors.AsType[*APIError](err); ok {
		_ = transport.Sleep(ctx, refusal.RetryAfter) // the context is checked below
	}
	for due := false; !due && ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-timer.C:
			due = true
		case _, due = <-p.Wake:
			if !due {
				p.Wake = nil // it is closed
			}
		}
	}

	switch {
	case ctx.Err() == nil:
		return nil
	case p.lastErr != nil:
		return fmt.Errorf("gitlabci: stopped waiting%s: %w; the last poll failed: %w", p.lastSeen, ctx.Err(), p.lastErr)
	}
	return fmt.Errorf("gitlabci: stopped waiting%s: %w", p.lastSeen, ctx.Err())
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

// Wait returns a job once it is finished or manual. A failed job is a result,
// not an error. Wait follows one attempt, and a retry is another job with an id
// of its own. For a trigger job, use [PipelinesService.Watch].
func (s *JobsService) Wait(ctx context.Context, project Project, jobID int64, opts *WaitOptions) (*Job, error) {
	w, err := s.newJobWait(project, jobID, opts)
	if err != nil {
		return nil, err
	}
	if err := w.until(ctx, func() (bool, error) { return w.poll(ctx) }); err != nil {
		return nil, err
	}
	return w.job, nil
}

// jobWait is the polling of one job, for Wait and FollowLog.
type jobWait struct {
	*poller
	client  *Client
	project Project
	id      int64
	job     *Job // as last seen
	blocks  blockCheck
}

func (s *JobsService) newJobWait(project Project, jobID int64, opts *WaitOptions) (*jobWait, error) {
	p, err := newPoller(opts)
	if err != nil {
		return nil, err
	}
	client := p.meter(s.client)
	return &jobWait{poller: p, client: client, project: project, id: jobID, blocks: blockCheck{poller: p, client: client}}, nil
}

func (w *jobWait) poll(ctx context.Context) (ended bool, err error) {
	job, err := w.client.Jobs.Get(ctx, w.project, w.id)
	if err != nil {
		return false, explainMissingJob(err)
	}
	w.job = job
	w.saw("job", w.id, job.Status)
	if job.Status == StatusCreated && job.Pipeline != nil {
		return false, w.blocks.check(ctx, w.project, job.Pipeline.ID)
	}
	return w.endsAt(job.Status), nil
}

// explainMissingJob names the likely cause of a 404 for a job that the caller has seen.
func explainMissingJob(err error) error {
	if errors.Is(err, ErrNotFound) {
		return fmt.Errorf("%w (trigger jobs have no log, and GitLab does not find one by its id)", err)
	}
	return err
}
