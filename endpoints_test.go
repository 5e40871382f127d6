package gitlabci_test

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jarcoal/httpmock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/internal/manual/sourcetest"
)

// Each service lists its cases in its own test file. The tests here run them all.

// endpointCase is one call, the exact request that it must make, and its reply.
type endpointCase struct {
	call func(context.Context, *gitlabci.Client) (any, error)
	// request is "METHOD path?query", escaped and below /api/v4.
	request, body string
	status        int
	// reply is the name of a fixture, or after "=" the body itself.
	reply string
	// again is the reference's word on whether the request may be repeated.
	again bool
}

const (
	repeats = true
	once    = false

	subgroup = gitlabci.Group("group/sub")

	inSubgroup = "/groups/group%2Fsub"
	inApp      = "/projects/group%2Fapp"
	paged      = "per_page=100"
	keyset     = "order_by=id&pagination=keyset&per_page=100"
	scoped     = "/DEPLOY_KEY?filter%5Benvironment_scope%5D=review%2F%2A"
	bytesOut   = "=\x00raw <bytes>"
)

var (
	early = time.Date(2026, 3, 1, 11, 0, 0, 250e6, time.FixedZone("", 2*60*60))
	late  = time.Date(2026, 4, 1, 0, 0, 0, 0, time.UTC)

	createdQuery = "created_after=2026-03-01T11%3A00%3A00.25%2B02%3A00&created_before=2026-04-01T00%3A00%3A00Z"
	updatedQuery = strings.ReplaceAll(createdQuery, "created", "updated")

	deployKey = gitlabci.VariableID{Key: "DEPLOY_KEY", EnvironmentScope: "review/*"}
	byID      = gitlabci.ArtifactSource{JobID: 9}
	byRef     = gitlabci.ArtifactSource{Ref: "feature/login", Job: "build & test", SearchRecent: true}
)

type (
	ctx    = context.Context
	client = *gitlabci.Client
)

func none(err error) (any, error) { return nil, err }

// assertRefusedUnsent checks that each error holds its key, and that no request was made.
func assertRefusedUnsent(t *testing.T, server *script, refusals map[string]error) {
	t.Helper()
	for cause, err := range refusals {
		assert.ErrorIs(t, err, gitlabci.ErrInvalid, cause)
		assert.ErrorContains(t, err, cause)
	}
	assert.Empty(t, server.sent())
}

func endpointCases() map[string]endpointCase {
	all := map[string]endpointCase{}
	for _, cases := range []map[string]endpointCase{
		pipelineCases, jobCases, artifactCases, scheduleCases, triggerCases, lintCases, resourceGroupCases, secureFileCases, jobTokenScopeCases,
		runnerCases, moreVariableCases, environmentCases, deploymentCases, freezePeriodCases, commitStatusCases, projectCases, mergeRequestCases, mergeTrainCases,
		hookCases("of a project", app, inApp), hookCases("of a group", subgroup, inSubgroup),
		protectedEnvironmentCases("of a project", app, inApp), protectedEnvironmentCases("of a group", subgroup, inSubgroup),
		variableCases("of a project", app, inApp+"/variables", deployKey, scoped, "variable"),
		variableCases("of a group", subgroup, inSubgroup+"/variables", deployKey, scoped, "variable"),
		variableCases("of the instance", gitlabci.Instance{}, "/admin/ci/variables", gitlabci.VariableID{Key: "K"}, "/K", `={"key":"K","value":"v"}`),
	} {
		maps.Copy(all, cases)
	}
	return all
}

func (c endpointCase) replyBody(t *testing.T) string {
	t.Helper()
	if body, literal := strings.CutPrefix(c.reply, "="); literal {
		return body
	}
	return fixture(t, c.reply)
}

// mock answers the case's own request, and nothing else, with respond.
func (c endpointCase) mock(t *testing.T, respond httpmock.Responder, opts ...gitlabci.Option) *gitlabci.Client {
	t.Helper()
	method, target, _ := strings.Cut(c.request, " ")
	mock := httpmock.NewMockTransport()
	mock.RegisterResponder(method, "=~.", func(r *http.Request) (*http.Response, error) {
		assert.Equal(t, host+"/api/v4"+target, r.URL.String())
		return respond(r)
	})
	if method == http.MethodPut && strings.HasPrefix(target, "/groups/") { // which looks first
		mock.RegisterResponder(http.MethodGet, "=~/variables/DEPLOY_KEY", httpmock.NewStringResponder(200, c.replyBody(t)))
	}
	return clientOn(t, mock, opts...)
}

// bodyAsJSON also shows a multipart form as JSON.
func bodyAsJSON(t *testing.T, r *http.Request) string {
	t.Helper()
	if form, err := r.MultipartReader(); err == nil {
		fields := map[string]string{}
		for part, err := form.NextPart(); err == nil; part, err = form.NextPart() {
			fields[part.FormName()] = string(must(io.ReadAll(part)))
		}
		return toJSON(t, fields)
	}
	assert.Equal(t, "application/json", r.Header.Get("Content-Type"))
	return string(must(io.ReadAll(r.Body)))
}

func TestEndpointRequestAndReply(t *testing.T) {
	each(t, endpointCases(), func(t *testing.T, c endpointCase) {
		requests := 0
		client := c.mock(t, func(r *http.Request) (*http.Response, error) {
			requests++
			assert.Equal(t, token, r.Header.Get("Private-Token"))
			if c.body == "" {
				assert.Nil(t, r.Body)
			} else {
				assert.JSONEq(t, c.body, bodyAsJSON(t, r))
			}
			return httpmock.NewStringResponse(c.status, c.replyBody(t)), nil
		})

		got, err := c.call(t.Context(), client)
		require.NoError(t, err)
		assert.Equal(t, 1, requests)
		switch got := got.(type) {
		case nil:
		case string:
			assert.Equal(t, c.replyBody(t), got)
		default:
			assert.Empty(t, lost(t, c.replyBody(t), got))
		}
	})
}

func TestEndpointRepeatsOnlyIfHarmless(t *testing.T) {
	each(t, endpointCases(), func(t *testing.T, c endpointCase) {
		requests := 0
		_, err := c.call(t.Context(), c.mock(t, func(*http.Request) (*http.Response, error) {
			requests++
			return httpmock.NewStringResponse(http.StatusBadGateway, ""), nil
		}))

		require.ErrorIs(t, err, gitlabci.ErrUnavailable)
		if c.again {
			assert.Equal(t, 5, requests)
		} else {
			assert.Equal(t, 1, requests)
		}
		writes := !strings.HasPrefix(c.request, "GET ") && !strings.Contains(c.request, "/ci/lint")
		assert.Equal(t, writes, errors.Is(err, gitlabci.ErrOutcomeUnknown), err)
	})
}

var documentedRoutes = sync.OnceValue(func() []sourcetest.Method { return sourcetest.Endpoints(".") })

// The doc comments are the source of docs/endpoints.md, so they must be true.
func TestEndpointDoesAsDocumented(t *testing.T) {
	t.Parallel()
	documented := map[sourcetest.Method]bool{}
	for _, route := range documentedRoutes() {
		documented[route] = true
	}
	tested := map[sourcetest.Method]bool{}
	for name, c := range endpointCases() {
		var last gitlabci.Attempt
		observer := gitlabci.WithObserver(func(_ context.Context, a gitlabci.Attempt) { last = a })
		_, err := c.call(t.Context(), c.mock(t, httpmock.NewStringResponder(401, `{"message":"401 Unauthorized"}`), observer, gitlabci.WithJobToken(token)))
		require.ErrorIs(t, err, gitlabci.ErrUnauthorized, name)

		route := sourcetest.Method{Name: strings.Fields(name)[0], Route: last.Method + " " + last.Route, JobToken: !strings.Contains(err.Error(), "takes no job token")}
		tested[route] = true
	}
	assert.Equal(t, documented, tested)
}
