package gitlabci_test

import (
	"encoding/json"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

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
