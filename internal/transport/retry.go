package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Policy bounds the retries of one call.
type Policy struct {
	MaxAttempts      int
	MinWait, MaxWait time.Duration
}

// Backoff is the wait after the given number of failures: it doubles from
// MinWait, with up to half as much again so that clients drift apart.
func (p Policy) Backoff(failures int) time.Duration {
	wait := p.MinWait
	for ; failures > 1 && wait < p.MaxWait; failures-- {
		wait += min(wait, p.MaxWait-wait)
	}
	return wait + min(rand.N(wait/2+1), p.MaxWait-wait)
}

// allows reports whether a wait that the server asks for is within bounds.
func (p Policy) allows(ctx context.Context, wait time.Duration) bool {
	deadline, bounded := ctx.Deadline()
	return wait <= p.MaxWait && (!bounded || wait < time.Until(deadline))
}

// Sleep waits for d, or returns the context's error.
func Sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 { // A timer that is due already can crash Go 1.26's race detector under synctest.
		return ctx.Err()
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Do runs the call to its end.
func (t *Transport) Do(ctx context.Context, req *Request) error {
	if deliveryOf(ctx) != nil {
		ctx = unwatched{ctx}
	}
	c := &call{transport: t, req: req}
	// Each call has a loop of its own, because the loop's hooks are given no request.
	// It sees only the call, so it cannot close connections that others share.
	loop := retryablehttp.Client{
		HTTPClient:   &http.Client{Transport: c},
		RetryMax:     t.Policy.MaxAttempts - 1,
		CheckRetry:   func(context.Context, *http.Response, error) (bool, error) { return c.again, nil },
		Backoff:      func(time.Duration, time.Duration, int, *http.Response) time.Duration { return c.wait },
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
	}
	turn := (&http.Request{Method: req.Method, URL: req.URL, Header: noHeader}).WithContext(ctx)
	if resp, err := loop.Do(&retryablehttp.Request{Request: turn}); err == nil {
		_ = resp.Body.Close()
	}
	return c.result(ctx)
}

var noHeader = http.Header{}

// lockGrace is how long after a lock a write that is marked ActsBeforeLock may be
// repeated. GitLab refuses the repeat only until the job has finished.
const lockGrace = 10 * time.Second

// call is the state that the attempts of one request share.
type call struct {
	transport *Transport
	req       *Request

	attempts   int
	inDoubt    bool      // Some attempt may have taken effect.
	lockedAt   time.Time // An attempt then met a lock, perhaps after it took effect.
	err        error     // This is the error of the last attempt.
	lastStatus int
	again      bool
	wait       time.Duration
}

// RoundTrip makes one attempt and decides about the next. The loop learns the
// decision from the call, so the response is a mere token.
func (c *call) RoundTrip(turn *http.Request) (*http.Response, error) {
	ctx := turn.Context()
	a := &attempt{call: c}
	c.again, c.wait = false, 0
	if err := a.prepare(ctx); err != nil {
		if c.err != nil {
			err = fmt.Errorf("%w, after: %w", err, c.err)
		}
		c.err = Errorf(c.req.Method, c.req.URL, "%w", err)
		return nil, err
	}

	if err := a.checkPrecondition(ctx); err != nil {
		if c.mayHaveTakenEffect() { // The call itself may be what made it fail.
			if !c.lockedAt.IsZero() { // Its 409 would pass for a plain conflict.
				c.err = errors.New(c.err.Error())
			}
			err = errors.Join(fmt.Errorf("%w; it was not sent again: %s", c.err, err.Error()), ctx.Err())
		}
		c.err = err
		return nil, err
	}
	if c.pastLockGrace(0) {
		return nil, c.err
	}

	c.attempts++
	start := time.Now()
	c.err = a.run(ctx)
	c.lastStatus = a.reply.StatusCode
	if c.err != nil {
		c.inDoubt = c.inDoubt || a.mayHaveActed()
		if a.locked && c.req.ActsBeforeLock && c.lockedAt.IsZero() {
			c.lockedAt = time.Now()
		}
		c.planRetry(ctx, a)
	}
	if observe := c.transport.Observe; observe != nil {
		observe(ctx, Attempt{
			Method: c.req.Method, Route: c.req.Route, Number: c.attempts, StatusCode: a.reply.StatusCode,
			Header: a.reply.Header, Duration: time.Since(start), Err: c.outcome(), Wait: c.wait,
		})
	}
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
}

func (c *call) planRetry(ctx context.Context, a *attempt) {
	policy := c.transport.Policy
	if ctx.Err() != nil || c.attempts >= policy.MaxAttempts || c.inDoubt && c.req.Effect == Once {
		return
	}
	if !IsNetworkFault(c.err) && !isRetriedStatus(a.reply.StatusCode) && !a.locked {
		return
	}
	if c.req.Optional && IsUnproven(c.err) {
		return
	}
	wait := a.reply.RetryAfter
	if wait <= 0 {
		wait = policy.Backoff(c.attempts)
	} else if !policy.allows(ctx, wait) {
		return
	}
	if !c.pastLockGrace(wait) {
		c.again, c.wait = true, wait
	}
}

// pastLockGrace reports whether a repeat after this wait could start a job twice.
func (c *call) pastLockGrace(wait time.Duration) bool {
	return !c.lockedAt.IsZero() && wait > lockGrace-time.Since(c.lockedAt)
}

// result is the caller's error. A retry that is still planned was overtaken by
// the end of the context.
func (c *call) result(ctx context.Context) error {
	if c.again {
		c.again, c.err = false, fmt.Errorf("%w; while waiting to retry: %w", c.err, ctx.Err())
	}
	return c.outcome()
}

// outcome returns the last error. If that ends a write which may have happened, it says so.
func (c *call) outcome() error {
	if c.err != nil && !c.again && c.mayHaveTakenEffect() {
		return fmt.Errorf("%w; %w: GitLab may have carried out the request", c.err, errs.ErrOutcomeUnknown)
	}
	return c.err
}

func (c *call) mayHaveTakenEffect() bool {
	return c.req.Effect != Read && (c.inDoubt || !c.lockedAt.IsZero())
}

// lockRefusals are GitLab's words for a lock that it did not obtain. A 400 can echo the
// caller's own text, so there the words must be the whole message.
var lockRefusals = map[int][]string{
	http.StatusConflict: {
		`Resource lock`,
		`Another update to this commit status is in progress`,
		`Another process is already processing a delete request`,
		`Error updating stale job`,
	},
	// This is a commit status that met the lock of its pipeline, and not that of its commit.
	http.StatusBadRequest: {`"Failed to obtain a lock"`},
}

// isLockConflict spots the refusals that ask for another try.
func isLockConflict(reply *Reply) bool {
	return slices.ContainsFunc(lockRefusals[reply.StatusCode], func(words string) bool { return bytes.Contains(reply.Body, []byte(words)) })
}
