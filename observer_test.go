package gitlabci_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestObserverAndLoggerSeeEachAttempt(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var attempts []gitlabci.Attempt
		var logged bytes.Buffer
		slow := func(r *http.Request) (*http.Response, error) {
			time.Sleep(time.Second)
			return ok("{}", "X-Request-Id", "r2", "RateLimit-Name", "api", "RateLimit-Limit", "60", "RateLimit-Observed", "2",
				"RateLimit-Remaining", "58", "RateLimit-Reset", "1800000000")(r)
		}
		client := play(answer(503, "", "Retry-After", "2"), slow).client(t,
			gitlabci.WithObserver(func(_ context.Context, a gitlabci.Attempt) { attempts = append(attempts, a) }),
			gitlabci.WithLogger(slog.New(slog.NewTextHandler(&logged, nil))))
		must(client.Jobs.Get(t.Context(), app, 9))

		require.ErrorIs(t, attempts[0].Err, gitlabci.ErrUnavailable)
		const route = "/projects/:id/jobs/:job_id"
		assert.Equal(t, []gitlabci.Attempt{
			{Method: "GET", Route: route, Number: 1, StatusCode: 503, Err: attempts[0].Err, Wait: 2 * time.Second},
			{
				Method: "GET", Route: route, Number: 2, StatusCode: 200, Duration: time.Second, RequestID: "r2",
				RateLimit: &gitlabci.RateLimit{Name: "api", Limit: 60, Observed: 2, Remaining: 58, Reset: time.Unix(1800000000, 0)},
			},
		}, attempts)
		assert.Regexp(t, `^time=\S+ level=WARN msg="gitlab request" method=GET route=\S+ attempt=1 status=503 .* retry_in=2s\n$`, logged.String())
	})
}
