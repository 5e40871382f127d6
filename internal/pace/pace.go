// Package pace decides when a polling loop makes its next poll: by itself, and
// together with the other waits that share its quota.
package pace

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gitlabci/gitlabci/internal/transport"
)

const (
	firstPause, longestPause = time.Second, 10 * time.Second
	// costOfRequest keeps a long wait under 2 requests a second. GitLab.com
	// allows a user 33 for everything that they do.
	costOfRequest = 600 * time.Millisecond
	// mostSaved is the most that quiet polls can save up for busy ones, and
	// mostForWake how much of that a burst of signals can spend.
	mostSaved, mostForWake = 15 * time.Second, 5 * time.Second
)

// Pace is the timing of one wait. Only Request may be called concurrently.
type Pace struct {
	// Interval is a fixed pause, which only Wake and Reached cut short.
	// Without it, the pause grows while nothing changes.
	Interval time.Duration
	// Wake ends a pause early. It may be nil.
	Wake <-chan struct{}
	// Budget is nil for a wait that must not be held back, by others or by its own requests.
	Budget *Budget

	next      time.Duration
	requests  atomic.Int64 // made since the last pause
	paidUntil time.Time    // when the requests before that are paid for
	dueBy     time.Time    // the first moment that Reached has been asked about in vain
	inDebt    bool
	joined    bool
}

// Join counts the wait among those that share the budget, until leave is called.
func (p *Pace) Join() (leave func()) {
	if p.Budget == nil || p.joined {
		return func() {}
	}
	p.joined = true
	p.Budget.waits.Add(1)
	return sync.OnceFunc(func() { p.Budget.waits.Add(-1) })
}

// Request counts a request of the current poll, and waits until it may be sent.
func (p *Pace) Request(ctx context.Context) error {
	if p.Budget == nil {
		return nil
	}
	return p.Budget.take(ctx, p.requests.Add(1) == 1)
}

// InDebt reports that earlier polls have not been paid for, so this one should read
// no more than it must in order to notice the end.
func (p *Pace) InDebt() bool { return p.inDebt }

// Hurry makes the next pause short, because something has changed.
func (p *Pace) Hurry() { p.next = 0 }

// Reached reports whether a moment has come. If it has not, a full poll is due by then.
func (p *Pace) Reached(moment time.Time) bool {
	if !time.Now().Before(moment) {
		return true
	}
	if p.dueBy.IsZero() || moment.Before(p.dueBy) {
		p.dueBy = moment
	}
	return false
}

// Stopwatch times how long the polls have shown the same state. Its zero value is stopped.
type Stopwatch struct {
	state string
	since time.Time
}

// Elapsed is the time for which a running stopwatch has shown its state.
func (s *Stopwatch) Elapsed() time.Duration { return time.Since(s.since) }

// HasLasted reports whether state has been the same for d. If it has not, a poll
// is due when it will have been.
func (p *Pace) HasLasted(watch *Stopwatch, state string, d time.Duration) bool {
	if watch.since.IsZero() || watch.state != state {
		*watch = Stopwatch{state, time.Now()}
	}
	return p.Reached(watch.since.Add(d))
}

// Pause waits until the next poll is due, or the context ends. Nothing cuts it
// shorter than atLeast.
func (p *Pace) Pause(ctx context.Context, atLeast time.Duration) {
	debt := max(time.Until(p.paidUntil), -mostSaved) + time.Duration(p.requests.Swap(0))*costOfRequest
	p.paidUntil = time.Now().Add(debt)
	due := time.Now().Add(p.nextPause(debt))
	if transport.Sleep(ctx, atLeast) == nil && p.isWokenBefore(ctx, due) {
		_ = transport.Sleep(ctx, min(time.Until(due), time.Until(p.paidUntil)+mostSaved-mostForWake))
	}

	now := time.Now()
	if p.inDebt = p.Interval == 0 && now.Before(p.paidUntil) && (p.dueBy.IsZero() || now.Before(p.dueBy)); !p.inDebt {
		p.dueBy = time.Time{} // A full poll asks again about the moments that still matter.
	}
}

func (p *Pace) nextPause(debt time.Duration) time.Duration {
	p.next = min(max(p.next+p.next/2, firstPause), longestPause)
	pause := cmp.Or(p.Interval, min(max(p.next, debt), longestPause))
	if !p.dueBy.IsZero() {
		return min(pause, time.Until(p.dueBy))
	}
	return pause
}

func (p *Pace) isWokenBefore(ctx context.Context, due time.Time) bool {
	if !time.Now().Before(due) {
		return false
	}
	timer := time.NewTimer(time.Until(due))
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return false
		case <-timer.C:
			return false
		case _, open := <-p.Wake:
			if open {
				return true
			}
			p.Wake = nil
		}
	}
}
