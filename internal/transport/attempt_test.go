package transport

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

var spendsTheQuota = reply(200, "", "RateLimit-Remaining", "0", "Retry-After", "20")

func TestPreconditionIsReadAfterEveryPause(t *testing.T) {
	type scenario struct {
		reads, writes []http.HandlerFunc
		limit         time.Duration
		want          []string
	}
	type replies = []http.HandlerFunc
	fine := reply(200, "")
	forEach(t, map[string]scenario{
		"no pause":                    {replies{fine}, replies{fine}, 0, []string{"GET 0s", "POST 0s"}},
		"a refusal of the write":      {replies{fine}, replies{reply(429, "", "Retry-After", "30"), fine}, 0, []string{"GET 0s", "POST 0s", "GET 30s", "POST 30s"}},
		"the caller's limiter":        {replies{fine}, replies{fine}, 5 * time.Second, []string{"GET 10s", "POST 10s"}},
		"the read spends the quota":   {replies{spendsTheQuota, fine}, replies{fine}, 0, []string{"GET 0s", "GET 20s", "POST 20s"}},
		"every read spends the quota": {replies{spendsTheQuota}, replies{fine}, 0, []string{"GET 0s", "GET 20s", "GET 40s", "POST 40s"}},
	}, func(t *testing.T, c scenario) {
		synctest.Test(t, func(t *testing.T) {
			var got []string
			began, servers := time.Now(), map[string]*site{"GET": mock(c.reads...), "POST": mock(c.writes...)}
			via := newTransport(gitlab, roundTripper(func(r *http.Request) (*http.Response, error) {
				got = append(got, r.Method+" "+time.Since(began).String())
				return servers[r.Method].RoundTrip(r)
			}))
			via.Limit = func(ctx context.Context) error { return Sleep(ctx, c.limit) }
			write := create
			write.Precondition = func(ctx context.Context) error { return errOf(do(ctx, via, read)) }
			require.NoError(t, errOf(do(t.Context(), via, write)))
			assert.Equal(t, c.want, got)
		})
	})
}

func TestPreconditionThatFailsEndsTheCall(t *testing.T) {
	type scenario struct {
		request Request
		first   http.HandlerFunc // It is nil if the precondition never holds.
		unknown bool
	}
	forEach(t, map[string]scenario{
		"at once":             {create, nil, false},
		"after a refusal":     {create, reply(429, ""), false},
		"after a lost answer": {remove, reply(502, ""), true},
		"after a play's lock": {Request{Method: "POST", ActsBeforeLock: true}, locked, true},
	}, func(t *testing.T, c scenario) {
		server, changed := mock(c.first), errors.New("it has changed")
		c.request.Precondition = func(context.Context) error {
			if c.first == nil || len(server.seen()) > 0 {
				return changed
			}
			return nil
		}
		_, err := do(t.Context(), newTransport(gitlab, server), c.request)
		assert.ErrorContains(t, err, "it has changed")
		assert.Equal(t, c.unknown, errors.Is(err, errs.ErrOutcomeUnknown), err)
		assert.Equal(t, !c.unknown, errors.Is(err, changed), "the write itself may be what changed it")
		assert.Equal(t, c.first != nil, len(server.seen()) == 1)
	})
}

func TestContextEndsBetweenAPreconditionAndItsWrite(t *testing.T) {
	bubble(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		server := mock(spendsTheQuota)
		via, write := newTransport(gitlab, server), create
		write.Precondition = func(ctx context.Context) error { return errOf(do(ctx, via, read)) }
		_, err := do(ctx, via, write)
		assert.ErrorIs(t, err, context.Canceled)
		assert.NotErrorIs(t, err, errs.ErrOutcomeUnknown)
		assert.Len(t, server.seen(), 1)
	})
}
