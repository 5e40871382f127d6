package transport

import (
	"context"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

var locked = reply(409, `{"message":"409 Conflict: Resource lock"}`)

func TestOutcomeIsUnknownIfAnyAttemptMayHaveActed(t *testing.T) {
	type replies = []http.HandlerFunc
	type scenario struct {
		request  Request
		replies  replies
		attempts int
		last     statusError
		unknown  bool
	}
	play := Request{Method: "POST", ActsBeforeLock: true}
	forEach(t, map[string]scenario{
		"a read":                          {read, replies{reply(502, "")}, 3, 502, false},
		"a write that is only throttled":  {create, replies{reply(429, "")}, 3, 429, false},
		"a write that fails":              {create, replies{reply(429, ""), reply(524, "")}, 2, 524, true},
		"a write with an unusual 5xx":     {create, replies{reply(507, "")}, 1, 507, true},
		"a write that is not implemented": {create, replies{reply(501, "")}, 1, 501, false},
		"a write after a lock":            {create, replies{locked, reply(400, "")}, 2, 400, false},
		"a locked commit status":          {create, replies{reply(409, `{"message":"Another update to this commit status is in progress"}`)}, 3, 409, false},
		"a status of a locked pipeline":   {create, replies{reply(400, `{"message":"Failed to obtain a lock"}`)}, 3, 400, false},
		"an echo of those words":          {create, replies{reply(400, `{"message":"job \"Failed to obtain a lock\" is odd"}`)}, 1, 400, false},
		"locked review apps":              {create, replies{reply(409, `{"message":{"message":"Another process is already processing a delete request."}}`)}, 3, 409, false},
		"a retry that meets a stale job":  {play, replies{reply(409, `{"message":"Error updating stale job"}`)}, 3, 409, true},
		"another conflict":                {play, replies{reply(409, "")}, 1, 409, false},
		"a play after a lock":             {play, replies{locked, reply(400, "")}, 2, 400, true},
		"a play that stays locked":        {play, replies{locked}, 3, 409, true},
		"a delete with one lost answer":   {remove, replies{reply(504, ""), reply(429, "")}, 3, 429, true},
		"a delete that is only throttled": {remove, replies{reply(429, "")}, 3, 429, false},
	}, func(t *testing.T, c scenario) {
		server := mock(c.replies...)
		via := newTransport(gitlab, server)
		var attempts []Attempt
		via.Observe = func(_ context.Context, a Attempt) { attempts = append(attempts, a) }

		_, err := do(t.Context(), via, c.request)
		assert.ErrorIs(t, err, c.last)
		assert.Equal(t, c.unknown, errors.Is(err, errs.ErrOutcomeUnknown), err)
		assert.Len(t, server.seen(), c.attempts)
		require.Len(t, attempts, c.attempts)
		for _, a := range attempts {
			assert.Equal(t, a.Number < c.attempts, a.Wait > 0)
			assert.Equal(t, a.Number == c.attempts && c.unknown, errors.Is(a.Err, errs.ErrOutcomeUnknown))
		}
	})
}

// By then the job may have finished, and a second play would run it again.
func TestPlayIsNotRepeatedLongAfterALock(t *testing.T) {
	bubble(t, func(t *testing.T) {
		play, began := Request{Method: "POST", ActsBeforeLock: true}, time.Now()
		server := mock(locked, reply(429, "", "Retry-After", "30"), reply(200, ""))
		assert.ErrorIs(t, errOf(do(t.Context(), newTransport(gitlab, server), play)), errs.ErrOutcomeUnknown)
		assert.Len(t, server.seen(), 2)
		assert.Less(t, time.Since(began), time.Second, "there is no point in waiting")

		server = mock(locked, reply(200, ""))
		via := newTransport(gitlab, server)
		via.Limit = func(ctx context.Context) error { return Sleep(ctx, 30*time.Second) }
		assert.ErrorIs(t, errOf(do(t.Context(), via, play)), errs.ErrOutcomeUnknown)
		assert.Len(t, server.seen(), 1)

		assert.NoError(t, errOf(do(t.Context(), newTransport(gitlab, mock(locked, reply(200, ""))), play)))
	})
}

func TestLaterLocksDoNotRenewTheGrace(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := mock(reply(409, `{"message":"409 Conflict: Resource lock"}`, "Retry-After", "4"))
		via := newTransport(gitlab, server)
		via.Policy.MaxAttempts = 10
		assert.ErrorIs(t, errOf(do(t.Context(), via, Request{Method: "POST", ActsBeforeLock: true})), errs.ErrOutcomeUnknown)
		assert.Len(t, server.seen(), 3, "after 0, 4 and 8 seconds")
	})
}

func TestOptionalReadIsNotRepeatedToAMockThatLacksIt(t *testing.T) {
	t.Parallel()
	for cause, want := range map[error]int{errors.New("no responder found"): 1, syscall.ECONNRESET: 3} {
		attempts := 0
		via := newTransport(gitlab, roundTripper(func(*http.Request) (*http.Response, error) { attempts++; return nil, cause }))
		assert.ErrorIs(t, errOf(do(t.Context(), via, Request{Method: "GET", Effect: Read, Optional: true})), cause)
		assert.Equal(t, want, attempts)
	}
}

func TestPauseThatTheServerAsksFor(t *testing.T) {
	bubble(t, func(t *testing.T) {
		for seconds, want := range map[string]time.Duration{"60": time.Minute, "61": 0} {
			began := time.Now()
			_, err := do(t.Context(), newTransport(gitlab, mock(reply(429, "", "Retry-After", seconds), reply(200, ""))), create)
			assert.Equal(t, want, time.Since(began))
			assert.Equal(t, want > 0, err == nil)
		}
	})
}

func TestContextEndsBetweenAttempts(t *testing.T) {
	bubble(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		server := mock(reply(503, "", "Retry-After", "30"))
		go func() {
			synctest.Wait()
			cancel()
		}()
		_, err := do(ctx, newTransport(gitlab, server), remove)
		for _, want := range []error{context.Canceled, statusError(503), errs.ErrOutcomeUnknown} {
			assert.ErrorIs(t, err, want)
		}

		_, err = do(ctx, newTransport(gitlab, server), remove)
		assert.EqualError(t, err, "gitlabci: DELETE "+gitlab+"/call: context canceled")
		assert.Len(t, server.seen(), 1)
	})
}

func TestCallersOwnFunctionFails(t *testing.T) {
	t.Parallel()
	for cause, passes := range map[error]bool{
		&net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}: true, &net.DNSError{Err: "no such host"}: true, syscall.ECONNRESET: true,
		os.ErrDeadlineExceeded: true, &url.Error{Op: "Post", Err: io.EOF}: true,
		io.EOF: false, os.ErrNotExist: false, errors.New("the grant has expired"): false,
	} {
		server := mock(reply(429, ""))
		byToken, byLimit := newTransport(gitlab, server), newTransport(gitlab, server)
		byToken.Credential = func(context.Context) (Credential, error) { return Credential{}, cause }
		byLimit.Limit = func(context.Context) error { return cause }
		for _, via := range []*Transport{byToken, byLimit} {
			_, err := do(t.Context(), via, create)
			assert.ErrorIs(t, err, cause)
			assert.NotErrorIs(t, err, errs.ErrOutcomeUnknown)
			assert.Equal(t, passes, IsNetworkFault(err), cause)
		}
		assert.Empty(t, server.seen())
	}
}

func TestFailureBeforeARetryKeepsTheEarlierDoubt(t *testing.T) {
	t.Parallel()
	server, down := mock(reply(502, "")), errors.New("down")
	via := newTransport(gitlab, server)
	via.Limit = func(context.Context) error { return map[int]error{1: down}[len(server.seen())] }
	_, err := do(t.Context(), via, remove)
	for _, want := range []error{down, statusError(502), errs.ErrOutcomeUnknown} {
		assert.ErrorIs(t, err, want)
	}
}

func TestBackoffStaysWithinItsBounds(t *testing.T) {
	t.Parallel()
	for _, policy := range []Policy{{MinWait: 1, MaxWait: 1}, {MinWait: time.Second, MaxWait: time.Minute}, {MinWait: 3, MaxWait: math.MaxInt64}} {
		for failures := 1; failures < 200; failures++ {
			wait := policy.Backoff(failures)
			require.True(t, wait >= policy.MinWait && wait <= policy.MaxWait, "%+v after %d: %v", policy, failures, wait)
		}
		require.Equal(t, policy.MaxWait, policy.Backoff(200))
	}
}
