package gitlabci_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// holdBackWrite refuses the first write from now on with a 429, and runs meanwhile
// while the client waits.
func holdBackWrite(server *gitlabcitest.Server, method string, meanwhile func()) {
	server.Inject(method, "", 1, gitlabcitest.Fault{Status: 429, Header: http.Header{"Retry-After": {"30"}}})
	time.AfterFunc(10*time.Second, meanwhile)
}

// methodsSince returns the methods of the requests after the first n.
func methodsSince(server *gitlabcitest.Server, n int) string {
	return strings.Join(mapped(server.Requests()[n:], func(r gitlabcitest.Request) string { return r.Method }), " ")
}

func TestReadIsRepeatedOnlyAfterAPause(t *testing.T) {
	type scenario struct {
		pause time.Duration
		want  string
	}
	each(t, map[string]scenario{"no pause": {0, "GET PUT"}, "a slow limiter": {time.Minute, "GET GET PUT"}}, func(t *testing.T, c scenario) {
		server := groupWithVariables(t, gitlabci.CreateVariableOptions{Key: "K", EnvironmentScope: "production"})
		before := len(server.Requests())
		must(server.Client(gitlabci.WithRateLimiter(slowLimiter(c.pause))).Variables.Set(t.Context(), topGroup, prodKey, &gitlabci.SetVariableOptions{Value: "v"}))
		assert.Equal(t, c.want, methodsSince(server, before))
	})
}

type slowLimiter time.Duration

func (l slowLimiter) Wait(context.Context) error {
	time.Sleep(time.Duration(l))
	return nil
}

func TestWorkflowGivesUpOnWhatKeepsChanging(t *testing.T) {
	bubble(t, func(t *testing.T) {
		reads := 0
		server := play(func(r *http.Request) (*http.Response, error) {
			reads++
			return ok(fmt.Sprintf(`{"key":"K","hidden":%t}`, reads%2 == 0))(r)
		})
		_, err := server.client(t, gitlabci.WithRateLimiter(slowLimiter(time.Minute))).Variables.Set(t.Context(), app, prodKey, &gitlabci.SetVariableOptions{Value: "v"})
		require.ErrorIs(t, err, gitlabci.ErrConflict)
		assert.Equal(t, slices.Repeat(server.sent()[:1], 10), server.sent(), "only reads")
	})
}

func TestTakingBackDoesNotDenyALostDelete(t *testing.T) {
	bubble(t, func(t *testing.T) {
		hooks := play(answer(201, `{"id":3}`), answer(502, ""), answer(403, "{}")).client(t).Hooks
		_, err := hooks.Create(t.Context(), app, &gitlabci.CreateHookOptions{URL: "https://example.com", SigningToken: "whsec_AAAA"})
		require.ErrorIs(t, err, gitlabci.ErrOutcomeUnknown)
		assert.ErrorContains(t, err, "hook 3 may still exist")
	})
}
