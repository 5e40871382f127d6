package gitlabci_test

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var noRetries = gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: 1})

func refusalOf(t *testing.T, reply responder) *gitlabci.APIError {
	t.Helper()
	var refusal *gitlabci.APIError
	require.ErrorAs(t, errOf(play(reply).client(t, noRetries).Pipelines.Latest(t.Context(), app, "main")), &refusal)
	return refusal
}

func TestErrorBodyInEveryShape(t *testing.T) {
	t.Parallel()
	type fields = map[string][]string
	for _, c := range []struct {
		body, message string
		fields        fields
	}{
		{`{"message":"404 Project Not Found"}`, "404 Project Not Found", nil},
		{`{"message":["one","two"]}`, "one; two", nil},
		{`{"message":{"ref":["is odd","is long"],"base":["No"]}}`, "No; ref: is odd; ref: is long", fields{"ref": {"is odd", "is long"}, "base": {"No"}}},
		{`{"message":{"job":{"name":["is taken"]}}}`, "job.name: is taken", fields{"job.name": {"is taken"}}},
		{`{"message":{"error":"Too often"}}`, "Too often", nil},
		{`{"error":"ref is missing"}`, "ref is missing", nil},
		{`{"error":"insufficient_scope","error_description":"Needs more","scope":"api"}`, "insufficient_scope: Needs more; scope: api", nil},
		{"Retry later\n", "Retry later", nil},
		{"<html><head><title>Down &amp; out</title></head><body>…</body></html>", "Down & out", nil},
		{"<?xml version=\"1.0\"?><Error><Code>Denied</Code><Message>Expired</Message></Error>", "Expired", nil},
		{"<html><body><p>Nothing of use</p></body></html>", "Bad Request", nil},
		{"", "Bad Request", nil},
		{`{"message":"a\u001b[2Jb\r\nc"}`, "a [2Jb c", nil},
		{strings.Repeat("é", 100_000), strings.Repeat("é", 399) + "…", nil},
	} {
		refusal := refusalOf(t, answer(400, c.body))
		assert.Equal(t, c.message, refusal.Message)
		assert.Equal(t, c.fields, refusal.Fields)
		assert.Equal(t, c.body[:min(len(c.body), 64<<10)], string(refusal.Body))
	}
}

func TestAPIErrorNamesTheRequest(t *testing.T) {
	t.Parallel()
	body := `{"message":"429 Slow down"}`
	refusal := refusalOf(t, answer(429, body, "X-Request-Id", "01ABC", "Retry-After", "60"))
	assert.Equal(t, &gitlabci.APIError{
		StatusCode: 429, Method: "GET", URL: host + "/api/v4" + inApp + "/pipelines/latest", Message: "429 Slow down",
		RequestID: "01ABC", RetryAfter: time.Minute, Body: []byte(body),
	}, refusal)
	assert.EqualError(t, refusal, "gitlabci: GET "+refusal.URL+": 429 Slow down (retry after 1m0s)")
}

func TestAPIErrorMatchesJustItsSentinels(t *testing.T) {
	t.Parallel()
	all := []error{
		gitlabci.ErrInvalid, gitlabci.ErrUnauthorized, gitlabci.ErrForbidden, gitlabci.ErrNotFound, gitlabci.ErrConflict, gitlabci.ErrRateLimited,
		gitlabci.ErrUnavailable, gitlabci.ErrOutcomeUnknown, gitlabci.ErrUnexpectedResponse, gitlabci.ErrTooLarge, errors.ErrUnsupported,
	}
	for _, c := range []struct {
		status int
		body   string
		want   []error
	}{
		{304, "", []error{gitlabci.ErrUnexpectedResponse}},
		{400, "", []error{gitlabci.ErrInvalid}},
		{400, `{"message":{"base":["Too many pipelines created in the last minute."]}}`, []error{gitlabci.ErrInvalid, gitlabci.ErrRateLimited}},
		{401, "", []error{gitlabci.ErrUnauthorized}},
		{403, "", []error{gitlabci.ErrForbidden}},
		{404, `{"message":"404 Not Found"}`, []error{gitlabci.ErrNotFound}},
		{404, "404 page not found", []error{gitlabci.ErrNotFound}},
		{404, "", []error{gitlabci.ErrNotFound}},
		{404, `<?xml version="1.0"?><Error><Code>NoSuchKey</Code></Error>`, []error{gitlabci.ErrNotFound}},
		{404, "<html><title>404 Not Found</title></html>", []error{gitlabci.ErrUnexpectedResponse}},
		{404, "\uFEFF\n<!DOCTYPE html><h1>No such site</h1>", []error{gitlabci.ErrUnexpectedResponse}},
		{404, `{ "error": "404 Not Found" }`, []error{errors.ErrUnsupported}},
		{405, "", nil},
		{409, "", []error{gitlabci.ErrConflict}},
		{412, "", []error{gitlabci.ErrConflict}},
		{413, "", []error{gitlabci.ErrTooLarge}},
		{422, "", []error{gitlabci.ErrInvalid}},
		{429, "", []error{gitlabci.ErrRateLimited}},
		{501, "", []error{gitlabci.ErrUnavailable, errors.ErrUnsupported}},
		{524, "", []error{gitlabci.ErrUnavailable}},
	} {
		refusal := refusalOf(t, answer(c.status, c.body))
		var got []error
		for _, sentinel := range all {
			if errors.Is(refusal, sentinel) {
				got = append(got, sentinel)
			}
		}
		assert.Equal(t, c.want, got, "%d %s", c.status, c.body)
	}
}

func TestJobTokenOnTheWrongRouteIsExplained(t *testing.T) {
	t.Parallel()
	const hint = "this route takes no job token"
	ask := func(reply responder, credential gitlabci.Option) string {
		return errOf(play(reply).client(t, credential).Pipelines.Latest(t.Context(), app, "")).Error()
	}
	noProject := answer(404, `{"message":"404 Project Not Found"}`)
	assert.Contains(t, ask(noProject, gitlabci.WithJobToken(token)), hint)
	assert.NotContains(t, ask(noProject, gitlabci.WithToken(token)), hint)
	assert.NotContains(t, ask(answer(403, ""), gitlabci.WithJobToken(token)), hint)
}

func TestBare401Or404GetsItsLikelyCause(t *testing.T) {
	type scenario struct {
		credential gitlabci.Option
		call       func(ctx, client) error
		reply      responder
		want       string
	}
	var (
		unauthorized = answer(401, `{"message":"401 Unauthorized"}`)
		noProject    = answer(404, `{"message":"404 Project Not Found"}`)
		noRoute      = answer(404, `{"error":"404 Not Found"}`)
		own, job     = gitlabci.WithToken(token), gitlabci.WithJobToken("job")
	)
	get := func(x ctx, c client) error { return errOf(c.Pipelines.Get(x, app, 1)) }
	current := func(x ctx, c client) error { return errOf(c.Jobs.Current(x)) }
	files := func(x ctx, c client) error { return errOf(c.SecureFiles.Get(x, app, 1)) }
	archive := func(x ctx, c client) error { return errOf(c.Artifacts.Open(x, app, byID)) }
	raw := func(x ctx, c client) error { return c.Do(x, "GET", "/x", nil, nil, nil) }
	trigger := func(x ctx, c client) error {
		return errOf(c.Triggers.Run(x, app, &gitlabci.RunTriggerOptions{Token: "trigger", Ref: "main"}))
	}
	each(t, map[string]scenario{
		"artifacts by job token":    {job, archive, noProject, "job token only on the Premium or Ultimate tier"},
		"a pipeline by job token":   {job, get, noProject, "version is too old to take a job token"},
		"secure files by job token": {job, files, noProject, "version is too old to take a job token"},
		"a job that has ended":      {job, get, unauthorized, "only while its job runs"},
		"a job token on any route":  {job, raw, unauthorized, "job token on few routes"},
		"no job token":              {own, current, answer(404, `{"message":"404 Job Not Found"}`), "needs a job token"},
		"no token":                  {noRetries, get, noProject, "was given no token"},
		"no server":                 {own, get, unauthorized, "the token went to gitlab.com"},
		"a hidden project":          {own, get, noProject, "a full path or an id"},
		"an unknown trigger token":  {own, trigger, answer(404, ""), "trigger token is unknown"},
		"a trigger of an ended job": {own, trigger, unauthorized, "only while its job runs"},
		"an old server":             {own, current, noRoute, "too old or of a lower tier)"},
		"a decoding proxy":          {own, get, noRoute, "a proxy turns %2F into /"},
		"a proxy's 404":             {own, get, answer(404, "<html>"), "this is a web page"},
		"a proxy's 403":             {own, get, answer(403, "<html>"), "this is a web page"},
		"quotes":                    {gitlabci.WithToken(`"abc"`), get, unauthorized, "has quotes around it"},
		"a variable's name":         {gitlabci.WithToken("$ABC"), get, unauthorized, "was not expanded"},
		"a whole header":            {gitlabci.WithToken("Bearer abc"), get, unauthorized, "the word Bearer"},
		"a trigger token":           {gitlabci.WithToken("glptt-1"), get, unauthorized, "is a trigger token"},
		"a deploy token":            {gitlabci.WithToken("shop-gldt-1"), get, unauthorized, "is a deploy token"},
		"a runner's token":          {gitlabci.WithToken("glrt-1"), get, unauthorized, "is a runner's token"},
		"a job token in WithToken":  {gitlabci.WithToken("glcbt-1"), get, noProject, "pass it with WithJobToken"},
		"an OAuth token":            {gitlabci.WithToken(strings.Repeat("0a", 32)), get, unauthorized, "pass it with WithBearerToken"},
	}, func(t *testing.T, c scenario) {
		client := must(gitlabci.NewClient(c.credential, gitlabci.WithHTTPClient(&http.Client{Transport: play(c.reply)})))
		assert.ErrorContains(t, c.call(t.Context(), client), c.want)
	})
}

func TestRefusalThatGivesItsReasonGetsNoGuess(t *testing.T) {
	t.Parallel()
	assert.ErrorContains(t, refusalOf(t, answer(401, "")), "does not know the token")
	for _, reply := range []responder{
		answer(401, `{"error":"invalid_token","error_description":"Token is expired"}`), answer(404, `{"message":"404 Not found"}`), answer(403, ""),
	} {
		assert.NotContains(t, refusalOf(t, reply).Error(), "(")
	}
}

func TestRedactionNeverChangesTheKindOfAnError(t *testing.T) {
	type scenario struct {
		value string
		reply responder
		want  error
	}
	tooMany := `{"message":{"base":["Too many pipelines created"]}}`
	each(t, map[string]scenario{
		"a rate limit":    {"pipeline", answer(400, tooMany), gitlabci.ErrRateLimited},
		"its field":       {"message", answer(400, tooMany), gitlabci.ErrRateLimited},
		"an escaped one":  {"pipeline", answer(400, strings.Replace(tooMany, "pipe", `\u0070ipe`, 1)), gitlabci.ErrRateLimited},
		"a missing route": {"Not Found", answer(404, `{"error":"404 Not Found"}`), errors.ErrUnsupported},
		"a proxy's page":  {"<html>", answer(404, "<html>"), gitlabci.ErrUnexpectedResponse},
		"a storage error": {"<Error>", answer(404, "<?xml?><Error></Error>"), gitlabci.ErrNotFound},
	}, func(t *testing.T, c scenario) {
		_, err := play(c.reply).client(t).Pipelines.Create(t.Context(), app,
			&gitlabci.CreatePipelineOptions{Ref: "main", Variables: map[string]string{"A": c.value}})
		require.ErrorIs(t, err, c.want)
		refusal, _ := errors.AsType[*gitlabci.APIError](err)
		assert.NotContains(t, refusal.Message+string(refusal.Body), c.value)
	})
}

func TestWaitOutlastsEveryFaultThatMayPass(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const done = `{"id":1,"status":"success"}`
		for status := 500; status < 600; status++ {
			_, err := play(answer(status, ""), ok(done)).client(t, noRetries).Jobs.Wait(t.Context(), app, 1, nil)
			assert.Equal(t, status != 501, err == nil, "%d: %v", status, err)
			_, err = clientOn(t, routed{"/pipelines/1": play(answer(status, ""), ok(done))}, noRetries).Pipelines.Wait(t.Context(), app, 1, nil)
			assert.Equal(t, status != 501, err == nil, "%d: %v", status, err)
		}

		refused := &url.Error{Op: "Post", URL: "https://login.example.com", Err: &net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}}
		for cause, passes := range map[error]bool{refused: true, errors.New("the grant has expired"): false} {
			asked := 0
			bearer := gitlabci.WithBearerToken(func(ctx) (string, error) {
				asked++
				return "oauth", map[int]error{1: cause}[asked]
			})
			_, err := play(ok(done)).client(t, bearer).Jobs.Wait(t.Context(), app, 1, nil)
			assert.Equal(t, passes, err == nil, err)
		}
	})
}
