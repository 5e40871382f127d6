package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/pace"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// WaitOptions varies the methods that poll. The context sets their deadline.
//
// They all outlast an outage: after a 429, a network failure or any 5xx but 501,
// they poll again. Any other error, such as a 401, 403 or 404, ends them.
//
// Where GitLab names a rate limit, the waits of one client use about half of it
// together, and so poll less often when there are many. One alone is not held back.
type WaitOptions struct {
	// Interval is the shortest pause between polls. By default the pause starts at 1 s
	// and grows to 10 s while nothing changes, and a large tree of pipelines is read
	// less often than its top, so that a wait averages fewer than 2 requests a second.
	// Only Wake, and the one poll that settles a doubt about a status, come sooner.
	Interval time.Duration
	// ThroughManual goes on waiting when the status is manual.
	ThroughManual bool
	// FailIfBlocked ends a wait with a [*BlockedError] when nothing can move until
	// a person acts, and the status does not say so. That happens when the manual
	// job is in a downstream pipeline, or comes before the job that you wait for.
	// It takes between one and two minutes to be sure.
	FailIfBlocked bool
	// FailFast ends Wait, Watch and WaitForMergeRequest with a [*FailedError] as soon
	// as a job has failed that will fail the pipeline. That leaves out a job that may
	// fail or whose trigger job may, one that retry: replaces, and one in a pipeline for
	// which nothing waits. With it, a failed pipeline is always that error, so the result
	// does not depend on timing. It cancels nothing.
	FailFast bool `json:",omitempty"`
	// Wake makes the next poll due at once, for instance when a webhook has come.
	// Give the channel a buffer of one, so that a signal during a poll is kept. A
	// closed channel is like none. Signals that would cost over 2 requests a second
	// are put off, but not dropped.
	Wake <-chan struct{} `json:"-"`
}

// confirmAfter is how long to wait before we believe a state that GitLab shows in
// passing, such as a failure just before retry: replaces the job.
const confirmAfter = 5 * time.Second

// poller runs a polling loop, and decides which errors it outlasts.
type poller struct {
	WaitOptions
	pace   pace.Pace
	client *Client // Its requests count towards the pace.

	// These explain a deadline.
	waitingFor string
	purpose    string // what the pipeline is to the caller
	lastErr    error
}

func (c *Client) newPoller(opts *WaitOptions) (*poller, error) {
	o := *orZero(opts)
	if o.Interval < 0 {
		return nil, errs.Invalid("Interval must not be negative")
	}
	p := &poller{WaitOptions: o, pace: pace.Pace{Interval: o.Interval, Wake: o.Wake, Budget: c.budget}, client: c.bounded()}
	callersLimit := c.transport.Limit
	p.client.transport.Limit = func(ctx context.Context) error {
		if err := p.pace.Request(ctx); err != nil || callersLimit == nil {
			return err
		}
		return callersLimit(ctx)
	}
	return p, nil
}

// withoutRetries is the client for a read that a workflow can do without, or will make
// again at its next poll. A mock that does not know the route then costs no time.
func (c *Client) withoutRetries() *Client {
	single := c.bounded()
	single.transport.Policy.MaxAttempts = 1
	return single
}

// outageIn returns the first of the errors that a later poll may not meet. Any
// other says that the thing cannot be read: GitLab refuses it, or a mock lacks it.
func outageIn(ctx context.Context, failures ...error) error {
	for _, err := range failures {
		if err != nil && (ctx.Err() != nil || isTransient(err) && !transport.IsUnproven(err)) {
			return err
		}
	}
	return nil
}

func (p *poller) endsAt(status Status) bool {
	return status.Finished() || status == StatusManual && !p.ThroughManual
}

// saw notes the status of the pipeline or job that the wait is for.
func (p *poller) saw(kind string, id int64, status Status) {
	p.await("%s %d, whose last status was %q%s", kind, id, status, p.purpose)
}

// await says what the wait is for, and polls sooner if that has changed.
func (p *poller) await(format string, args ...any) {
	if what := fmt.Sprintf(" for "+format, args...); what != p.waitingFor {
		p.waitingFor = what
		p.pace.Hurry()
	}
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
	var asked time.Duration
	if refusal, ok := errors.AsType[*APIError](err); ok {
		asked = refusal.RetryAfter
	}
	switch p.pace.Pause(ctx, asked); {
	case ctx.Err() == nil:
		return nil
	case p.lastErr != nil:
		return fmt.Errorf("gitlabci: stopped waiting%s: %w; the last poll failed: %w", p.waitingFor, ctx.Err(), p.lastErr)
	}
	return fmt.Errorf("gitlabci: stopped waiting%s: %w", p.waitingFor, ctx.Err())
}

// until polls until poll is done, or fails for good.
func (p *poller) until(ctx context.Context, poll func(context.Context) (done bool, err error)) error {
	defer p.pace.Join()()
	for {
		done, err := poll(ctx)
		if err == nil && done {
			return nil
		}
		if err := p.pause(ctx, err); err != nil {
			return err
		}
	}
}
