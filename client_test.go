package gitlabci_test

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// requestOf returns the request that a client with these options makes.
func requestOf(t *testing.T, opts ...gitlabci.Option) *http.Request {
	t.Helper()
	server := play(ok("{}"))
	must(server.client(t, opts...).Jobs.Current(t.Context()))
	return server.requests[0]
}

func TestBaseURLAsTyped(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]string{
		"gitlab.example.com": host, host + "/": host, host + "/api/v4": host, host + "/api/v4/": host, "HTTPS://GitLab.Example.COM": host,
		" \t" + host + "\r\n": host, "\uFEFF" + host: host, "gitlab.example.com:8443": host + ":8443", "http://localhost:3000": "http://localhost:3000",
		"gitlab.example.com/Git/lab/": host + "/Git/lab", host + "/a%20b/api/v4": host + "/a%20b", "[::1]:8080": "https://[::1]:8080",
	} {
		assert.Equal(t, want+"/api/v4/job", requestOf(t, gitlabci.WithBaseURL(typed)).URL.String(), typed)
	}
	assert.Equal(t, "https://gitlab.com", must(gitlabci.NewClient()).BaseURL())
}

func TestBadOptionIsRefusedWithoutShowingSecrets(t *testing.T) {
	t.Parallel()
	for i, opt := range []gitlabci.Option{
		nil, gitlabci.WithBaseURL(""), gitlabci.WithBaseURL(" "), gitlabci.WithBaseURL("ftp://x"), gitlabci.WithBaseURL("https://"),
		gitlabci.WithBaseURL("https://u:s3cret@x"), gitlabci.WithBaseURL("x?private_token=s3cret"), gitlabci.WithBaseURL("https://u:s3cret@x y"),
		gitlabci.WithBaseURL("x:99999"), gitlabci.WithBaseURL("x/api/v4/projects"), gitlabci.WithBaseURL("x/a/../b"), gitlabci.WithBaseURL("x/g/p/-/jobs"),
		gitlabci.WithToken(""), gitlabci.WithToken("\n"), gitlabci.WithToken("s3cret\nX: y"), gitlabci.WithJobToken("s3cret\x00"), gitlabci.WithBearerToken(nil),
		gitlabci.WithHeader("", "v"), gitlabci.WithHeader("X Y", "v"), gitlabci.WithHeader("X", "s3cret\r\nY: z"), gitlabci.WithHeader("host", "x"),
		gitlabci.WithSudo(" "), gitlabci.WithQuery("", "v"), gitlabci.WithHTTPClient(nil), gitlabci.WithIdleTimeout(0), gitlabci.WithConcurrency(0),
		gitlabci.WithMaxResponseSize(-1), gitlabci.WithRetry(gitlabci.RetryPolicy{MaxAttempts: -1}),
		gitlabci.WithRetry(gitlabci.RetryPolicy{MinWait: time.Minute, MaxWait: time.Second}),
	} {
		client, err := gitlabci.NewClient(opt)
		assert.Nil(t, client)
		require.ErrorIs(t, err, gitlabci.ErrInvalid, "option %d", i)
		assert.NotContains(t, err.Error(), "s3cret")
	}
}

func TestEachCredentialReplacesTheLast(t *testing.T) {
	t.Parallel()
	bearer := gitlabci.WithBearerToken(func(context.Context) (string, error) { return "oauth\n", nil })
	for want, opt := range map[[3]string]gitlabci.Option{
		{"abc", "", ""}: gitlabci.WithToken("\uFEFF abc\r\n"), {"", "job", ""}: gitlabci.WithJobToken("job\n"), {"", "", "Bearer oauth"}: bearer,
	} {
		header := requestOf(t, bearer, gitlabci.WithJobToken("earlier"), opt).Header
		assert.Equal(t, want, [3]string{header.Get("Private-Token"), header.Get("Job-Token"), header.Get("Authorization")})
	}
}

func TestBearerTokenIsAskedForOnEachAttempt(t *testing.T) {
	bubble(t, func(t *testing.T) {
		asked, expired := 0, errors.New("refresh token expired")
		server := play(answer(503, ""))
		_, err := server.client(t, gitlabci.WithBearerToken(func(context.Context) (string, error) {
			if asked++; asked == 3 {
				return "", expired
			}
			return "t" + strconv.Itoa(asked), nil
		})).Jobs.Current(t.Context())

		require.ErrorIs(t, err, expired)
		assert.Equal(t, []string{"Bearer t1", "Bearer t2"}, mapped(server.requests, func(r *http.Request) string { return r.Header.Get("Authorization") }))
	})
}

func TestHeadersAndQuery(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	base := server.client(t, gitlabci.WithHeader("x-team", "a"), gitlabci.WithQuery("ref", "lost"), gitlabci.WithQuery("new", "1"), gitlabci.WithQuery("new", "a&b"))
	derived := must(base.With(gitlabci.WithSudo("user5"), gitlabci.WithHeader("User-Agent", "tool/1"), gitlabci.WithQuery("x[]", "1"), gitlabci.WithQuery("x[]", "2")))
	must(derived.Pipelines.Latest(t.Context(), "1", "main"))
	must(base.Pipelines.Latest(t.Context(), "1", "main"))

	assert.Equal(t, []string{
		"GET /projects/1/pipelines/latest?new=a%26b&ref=main&x%5B%5D=1&x%5B%5D=2", "GET /projects/1/pipelines/latest?new=a%26b&ref=main",
	}, server.sent())
	assert.Equal(t, []http.Header{
		{"Accept": {"application/json"}, "Private-Token": {token}, "X-Team": {"a"}, "User-Agent": {"tool/1"}, "Sudo": {"user5"}},
		{"Accept": {"application/json"}, "Private-Token": {token}, "X-Team": {"a"}, "User-Agent": {"gitlabci"}},
	}, mapped(server.requests, func(r *http.Request) http.Header { return r.Header }))
}

func TestMovingToAnotherServerLeavesSecretsBehind(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	client := server.client(t, gitlabci.WithHeader("X-Proxy-Key", "k"), gitlabci.WithSudo("root"), gitlabci.WithQuery("key", "k"))
	for _, other := range []string{"other.example.com", "http://gitlab.example.com", host + ":8443", host + "/other"} {
		assert.ErrorIs(t, errOf(client.With(gitlabci.WithBaseURL(other))), gitlabci.ErrInvalid, other)
	}
	require.NoError(t, errOf(client.With(gitlabci.WithBaseURL(host+":443/api/v4"))))

	must(must(client.With(gitlabci.WithToken("new"), gitlabci.WithBaseURL("other.example.com"))).Jobs.Current(t.Context()))
	assert.Equal(t, "https://other.example.com/api/v4/job", server.requests[0].URL.String())
	assert.Equal(t, http.Header{"Accept": {"application/json"}, "Private-Token": {"new"}, "User-Agent": {"gitlabci"}}, server.requests[0].Header)
}

func TestCallersHTTPClientIsNotModified(t *testing.T) {
	t.Parallel()
	server := play(answer(301, "", "Location", "/api/v4/job?moved"), ok("{}"))
	theirs := &http.Client{Transport: server}
	must(clientOn(t, nil, gitlabci.WithHTTPClient(theirs)).Jobs.Current(t.Context()))
	assert.Equal(t, &http.Client{Transport: server}, theirs)
	assert.Len(t, server.sent(), 2)
}

func TestClientsShareTheirConnections(t *testing.T) {
	t.Parallel()
	var connections atomic.Int32
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("{}")) }))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			connections.Add(1)
		}
	}
	server.Start()
	defer server.Close()
	for range 100 {
		must(must(gitlabci.NewClient(gitlabci.WithBaseURL(server.URL))).Jobs.Current(t.Context()))
	}
	assert.EqualValues(t, 1, connections.Load())
}

func TestAcceptEncodingIsSentOnlyWhereItDoesNoHarm(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	client := server.client(t, gitlabci.WithHeader("accept-encoding", "gzip"))
	must(client.Jobs.Current(t.Context()))
	must(readAll(client.Jobs.Log(t.Context(), app, 1, nil)))
	must(readAll(client.Artifacts.Open(t.Context(), app, byID)))
	must(must(client.With(gitlabci.WithHeader("Accept-Encoding", "gzip, br"))).Jobs.Current(t.Context()))
	assert.Equal(t, []string{"gzip", "", "identity", ""}, mapped(server.requests, func(r *http.Request) string { return r.Header.Get("Accept-Encoding") }))
}

func TestDoReadsAndWritesAsEncodingJSON(t *testing.T) {
	t.Parallel()
	type thing struct {
		Title string // untagged, so matched whatever the case
		Count int    `json:"count,omitempty"`
		Tags  []string
		Wait  time.Duration
		Big   json.Number
		Raw   json.RawMessage `json:",omitempty"`
	}
	const reply = `{"title":"t","count":2,"TAGS":["a"],"wait":5,"big":12345678901234567890,"raw":{"a": 1},"head":{"id":3,"coverage":"9.5"}}`
	var want thing
	require.NoError(t, json.Unmarshal([]byte(reply), &want))

	server := play(answer(201, reply))
	var got struct {
		thing
		Head *gitlabci.Pipeline
	}
	query := url.Values{"a": {"b c"}}
	require.NoError(t, server.client(t).Do(t.Context(), "post", "projects/a%2Fb/things", query, thing{Big: "1"}, &got))

	assert.Equal(t, []string{"POST /projects/a%2Fb/things?a=b+c"}, server.sent())
	assert.JSONEq(t, `{"Title":"","Tags":null,"Wait":0,"Big":1}`, bodyAsJSON(t, server.requests[0]))
	assert.Equal(t, want, got.thing)
	assert.Equal(t, &gitlabci.Pipeline{ID: 3, Coverage: new(gitlabci.Percent(9.5))}, got.Head)
}

func TestDoWithLittleToRead(t *testing.T) {
	t.Parallel()
	do := func(reply responder, method string, result any) error {
		return play(reply).client(t).Do(t.Context(), method, "/x", nil, nil, result)
	}
	var object struct{ ID int }
	pointer := &object
	require.NoError(t, do(answer(204, ""), "PUT", &object))
	require.NoError(t, do(ok(""), "HEAD", &object))
	require.NoError(t, do(ok("null"), "GET", &pointer))
	assert.Nil(t, pointer)
	require.ErrorIs(t, do(ok("null"), "GET", &object), gitlabci.ErrUnexpectedResponse)
	assert.ErrorContains(t, do(ok(`{"id":"x"}`), "GET", &object), "field id")
}

func TestDoRepeatsOnlyGetAndHead(t *testing.T) {
	bubble(t, func(t *testing.T) {
		for method, want := range map[string]int{"GET": 5, "HEAD": 5, "POST": 1, "PUT": 1, "PATCH": 1, "DELETE": 1} {
			server := play(answer(502, ""))
			require.ErrorIs(t, server.client(t).Do(t.Context(), method, "/x", nil, nil, nil), gitlabci.ErrUnavailable)
			assert.Len(t, server.sent(), want, method)
		}
	})
}

func TestDoRefusesWhatCouldGoAstray(t *testing.T) {
	t.Parallel()
	server := play(ok("{}"))
	client := server.client(t)
	for _, path := range []string{"", "https://other.example.com/x", "//other.example.com", "/api/v4/x", "../x", "a/%2e%2E/x", "x?a=b", "x#y", "a%2Fb c", "100%"} {
		assert.ErrorIs(t, client.Do(t.Context(), "GET", path, nil, nil, nil), gitlabci.ErrInvalid, path)
	}
	assert.ErrorIs(t, client.Do(t.Context(), "GET /", "x", nil, nil, nil), gitlabci.ErrInvalid)
	assert.ErrorIs(t, client.Do(t.Context(), "POST", "x", nil, nil, struct{}{}), gitlabci.ErrInvalid)
	assert.ErrorIs(t, client.Do(t.Context(), "POST", "x", nil, make(chan int), nil), gitlabci.ErrInvalid)
	assert.Empty(t, server.sent())
}

func TestListFollowsEitherKindOfPagingAndDropsNothing(t *testing.T) {
	t.Parallel()
	type item struct{ ID int }
	for next, want := range map[string]string{
		"id_after=2&page=1&private_token=x": "id_after=2&mine=1&per_page=2", "page_token=v1": "mine=1&page_token=v1&per_page=2",
		"page=2&id_after=0": "mine=1&page=2&per_page=2",
	} {
		server := play(ok(`[{"id":1},{"id":2}]`, "Link", `<http://internal:8181/x?`+next+`>; rel="next"`), ok(`[{"id":2}]`))
		query := url.Values{"mine": {"1"}, "per_page": {"2"}}
		pager := gitlabci.List[item](server.client(t), "/projects", query)
		assert.Equal(t, []item{{1}, {2}, {2}}, must(pager.Collect(t.Context())))
		assert.Equal(t, []string{"GET /projects?mine=1&per_page=2", "GET /projects?" + want}, server.sent())
		assert.Equal(t, "gitlab.example.com", server.requests[1].URL.Host)

		server = play(server.steps...)
		query.Set("cursor", must(gitlabci.List[item](server.client(t), "/projects", query).Page(t.Context())).Next)
		must(gitlabci.List[item](server.client(t), "/projects", query).Page(t.Context()))
		assert.Equal(t, "GET /projects?"+want, server.sent()[1])
	}
}
