package transport

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestNoTransportTakesASecretToStorage(t *testing.T) {
	type scenario struct {
		wrap      func(http.RoundTripper) http.RoundTripper
		anonymous bool
		works     bool
	}
	type rt = http.RoundTripper
	forEach(t, map[string]scenario{
		"net/http":                     {wrap: func(next rt) rt { return next }, works: true},
		"a wrapper":                    {wrap: wrapping, works: true},
		"a wrapper that adds a header": {wrap: func(next rt) rt { return setting("Traceparent", "1", next) }, works: true},
		"retryablehttp":                {wrap: func(next rt) rt { return retrying(next) }, works: true},
		"retryablehttp twice":          {wrap: func(next rt) rt { return retrying(retrying(wrapping(next))) }, works: true},
		"a follower with no secret":    {wrap: following, anonymous: true, works: true},
		"a follower":                   {wrap: following},
		"a follower that renames us":   {wrap: func(next rt) rt { return setting("User-Agent", "tool", following(next)) }},
		"wrapped retryablehttp":        {wrap: func(next rt) rt { return wrapping(retrying(next)) }},
		"its own access token":         {wrap: func(next rt) rt { return setting("Private-Token", token, next) }, anonymous: true},
		"its own job token":            {wrap: func(next rt) rt { return setting("Job-Token", token+"j", next) }},
		"its own bearer token, and name": {
			wrap: func(next rt) rt {
				return setting("User-Agent", "tool", setting("Authorization", "Bearer "+token, next))
			}, anonymous: true,
		},
	}, func(t *testing.T, c scenario) {
		for protocol, secure := range protocols {
			storage := listen(t, secure, reply(200, "zip"))
			server := listen(t, secure, reply(302, "", "Location", storage.URL+"/1.zip?signature=0123456789"))
			via := newTransport(server.URL, c.wrap(server.pool()))
			if c.anonymous {
				via.Credential, via.Header = nil, nil
			}
			body, err := do(t.Context(), via, download)
			storage.Close() // This waits for a request that may be under way.

			assert.Equal(t, protocol, server.seen()[0].Proto)
			assert.Len(t, server.seen(), 1, "asking again would not help")
			for _, r := range storage.seen() {
				assert.NotContains(t, fmt.Sprint(r.Header), "-0123456789", protocol)
			}
			if c.works {
				assert.NoError(t, err, protocol)
				assert.Equal(t, "zip", body)
				continue
			}
			require.ErrorIs(t, err, errs.ErrUnexpectedResponse, protocol)
			assert.ErrorContains(t, err, "WithHTTPClient")
			assert.NotContains(t, err.Error(), "0123456789")
		}
	})
}

func TestFollowerTakesNoBodyOfAWriteToAnotherHost(t *testing.T) {
	forEach(t, protocols, func(t *testing.T, secure bool) {
		other := listen(t, secure, reply(201, "{}"))
		server := listen(t, secure, reply(307, "", "Location", other.URL))
		via := newTransport(server.URL, following(server.pool()))
		via.Credential, via.Header = nil, nil // A trigger token travels in the body.

		assert.ErrorIs(t, errOf(do(t.Context(), via, create)), errLeak)
		other.Close()
		assert.Empty(t, other.seen())
	})
}

func TestFollowerMayStayOnTheServer(t *testing.T) {
	forEach(t, protocols, func(t *testing.T, secure bool) {
		server := listen(t, secure, reply(301, "", "Location", "/moved"), reply(200, "found"))
		rerouting := roundTripper(func(r *http.Request) (*http.Response, error) {
			r = r.Clone(r.Context())
			r.URL.Scheme, r.URL.Host, _ = strings.Cut(server.URL, "://")
			return following(server.pool()).RoundTrip(r)
		})
		assert.Equal(t, "found", must(do(t.Context(), newTransport(gitlab, rerouting), read)))
		assert.Equal(t, token, server.seen()[1].Header.Get("Private-Token"))
	})
}

func TestLeakThatCouldNotBeStoppedIsReported(t *testing.T) {
	t.Parallel()
	via := newTransport(gitlab, following(mock(reply(302, "", "Location", "https://storage.example.com/1.zip"), reply(200, "zip"))))
	_, err := do(t.Context(), via, download)
	require.ErrorIs(t, err, errs.ErrUnexpectedResponse)
	assert.ErrorContains(t, err, "took a secret to storage.example.com")

	via = newTransport(gitlab, following(mock(reply(302, "", "Location", "/moved"), reply(200, "zip"))))
	assert.Equal(t, "zip", must(do(t.Context(), via, download)))
}

func TestPlacesThatASecretMayReach(t *testing.T) {
	t.Parallel()
	secure, plain := newSecretScope(newTransport(gitlab+":443", nil), Credential{}), newSecretScope(newTransport("http://GitLab.example.com", nil), Credential{})
	assert.False(t, secure.forbids(place{"other", true}), "the first request may be rerouted")
	secure.first, plain.first = &place{"mirror", true}, &plain.origin
	for to, want := range map[place][2]bool{
		{"gitlab.example.com", true}: {false, false}, {"gitlab.example.com", false}: {true, false}, {"mirror", true}: {false, true},
		{"gitlab.example.com:8443", true}: {true, true}, {"cdn.gitlab.example.com", true}: {true, true},
	} {
		assert.Equal(t, want, [2]bool{secure.forbids(to), plain.forbids(to)}, "%v", to)
	}
}
