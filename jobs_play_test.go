package gitlabci_test

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var (
	notAJob    = answer(404, `{"message":"404 Not found"}`)
	unplayable = answer(400, `{"message":"400 Bad request - Unplayable Job"}`)
	heldBack   = answer(429, "", "Retry-After", "60")
	locked     = answer(409, `{"message":"409 Conflict: Resource lock"}`)
)

func TestPlayOnlyIfWaiting(t *testing.T) {
	const read, send, blocked = "GET " + inApp + "/jobs/9", "POST " + inApp + "/jobs/9/play", "GET " + inApp + "/deployments?" + paged + "&sort=desc&status=blocked"
	job := func(status gitlabci.Status) responder { return statuses(9, status).RoundTrip }
	lastOfTheQuota := reshaped(job("manual"), func(r *http.Response) { r.Header = http.Header{"Ratelimit-Remaining": {"0"}, "Retry-After": {"60"}} })
	type scenario struct {
		replies  []responder
		requests []string
		want     error
		says     string
	}
	each(t, map[string]scenario{
		"manual":                 {[]responder{job("manual"), job("pending")}, []string{read, send}, nil, ""},
		"delayed":                {[]responder{job("scheduled"), job("pending")}, []string{read, send}, nil, ""},
		"done already":           {[]responder{job("success")}, []string{read}, gitlabci.ErrConflict, `"success"`},
		"played just now":        {[]responder{job("manual"), unplayable, job("pending")}, []string{read, send, read}, gitlabci.ErrConflict, ""},
		"run during a 429":       {[]responder{job("manual"), heldBack, job("success")}, []string{read, send, read}, gitlabci.ErrConflict, ""},
		"untouched during a 429": {[]responder{job("manual"), heldBack, job("manual"), job("pending")}, []string{read, send, read, send}, nil, ""},
		"run during a hold":      {[]responder{lastOfTheQuota, job("success")}, []string{read, read}, gitlabci.ErrConflict, ""},
		"it needs approval":      {[]responder{job("manual"), unplayable, job("manual")}, []string{read, send, read}, gitlabci.ErrInvalid, "needs approval"},
		"a trigger job":          {[]responder{notAJob, job("pending")}, []string{read, send}, nil, ""},
		"a trigger job, played":  {[]responder{notAJob, unplayable, ok(`[{"id":1,"deployable":{"id":9,"status":"running"}}]`)}, []string{read, send, blocked}, gitlabci.ErrConflict, ""},
		"one that needs approval": {
			[]responder{notAJob, unplayable, ok(`[{"id":1,"deployable":{"id":9,"status":"manual"}}]`)}, []string{read, send, blocked}, gitlabci.ErrInvalid, "needs approval"},
		"refused after a lock":   {[]responder{notAJob, locked, notAJob, unplayable}, []string{read, send, read, send}, gitlabci.ErrOutcomeUnknown, ""},
		"queued before a lock":   {[]responder{job("manual"), locked, job("pending")}, []string{read, send, read}, gitlabci.ErrOutcomeUnknown, "Resource lock"},
		"no such job":            {[]responder{notAJob}, []string{read, send}, gitlabci.ErrNotFound, ""},
		"that cannot be checked": {[]responder{answer(403, "")}, []string{read}, gitlabci.ErrForbidden, ""},
	}, func(t *testing.T, c scenario) {
		server := play(c.replies...)
		_, err := server.client(t).Jobs.Play(t.Context(), app, 9, &gitlabci.PlayJobOptions{OnlyIfWaiting: true})
		require.ErrorIs(t, err, c.want)
		assert.Equal(t, errors.Is(c.want, gitlabci.ErrConflict), errors.Is(err, gitlabci.ErrConflict))
		assert.Contains(t, fmt.Sprint(err), c.says)
		assert.Equal(t, c.requests, sentWithBodies(server))
	})
}

func TestPlayOnlyIfWaitingRefusesWhatATriggerJobWouldDrop(t *testing.T) {
	each(t, map[string]*gitlabci.PlayJobOptions{
		"variables": {OnlyIfWaiting: true, Variables: map[string]string{"DRY_RUN": "1"}}, "inputs": {OnlyIfWaiting: true, Inputs: map[string]any{"dry": true}},
	}, func(t *testing.T, opts *gitlabci.PlayJobOptions) {
		server := play(notAJob, ok("{}"))
		_, err := server.client(t).Jobs.Play(t.Context(), app, 9, opts)
		require.ErrorIs(t, err, gitlabci.ErrInvalid)
		require.ErrorContains(t, err, "without its Variables and Inputs")
		assert.Empty(t, posts(server))
	})
}

func TestPlayOnlyIfWaitingReadsAfterTheCallersLimiter(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := turns(90*time.Second, statuses(9, "manual").RoundTrip, statuses(9, "success").RoundTrip)
		client := server.client(t, gitlabci.WithRateLimiter(limiterFunc(func(ctx) error { time.Sleep(time.Minute); return nil })))
		require.ErrorIs(t, errOf(client.Jobs.Play(t.Context(), app, 9, &gitlabci.PlayJobOptions{OnlyIfWaiting: true})), gitlabci.ErrConflict)
		assert.Empty(t, posts(server))
	})
}
