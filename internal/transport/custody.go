package transport

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
)

const leakAdvice = "it must neither follow redirects itself nor add a token (see WithBearerToken)"

var errLeak = fmt.Errorf("%w: a redirect led to another host, and the transport given to WithHTTPClient "+
	"was kept from taking a secret there; %s", errs.ErrUnexpectedResponse, leakAdvice)

// custody says which headers are secret, and where they may go. It passes from
// a request to the one that follows its redirect.
type custody struct {
	secrets []field
	// tokenHeaders are those in which the transport may add a token of its own.
	tokenHeaders []string
	origin       place
	// first is where our request was first answered, and nil until then. That is
	// not always the origin, since a transport may reroute requests.
	first *place
}

// field is one header, with its name in lower case.
type field struct{ name, value string }

// place is where a request goes.
type place struct {
	host   string
	secure bool
}

func placeOf(u *url.URL) place { return place{plainHost(u.Host), u.Scheme == "https"} }

func plainHost(host string) string {
	return strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(host), ":443"), ":80")
}

// admits reports whether what may go to p may also go to other.
func (p place) admits(other place) bool { return p.host == other.host && (other.secure || !p.secure) }

func newCustody(t *Transport, credential Credential) custody {
	c := custody{origin: placeOf(t.Origin), tokenHeaders: []string{"private-token", "job-token"}}
	if credential.Header != "" {
		c.secrets = []field{{strings.ToLower(credential.Header), credential.Prefix + credential.Token}}
	} else {
		// Beside a credential of ours, this header would be meant for some proxy.
		c.tokenHeaders = append(c.tokenHeaders, "authorization")
	}
	for name, values := range t.Header {
		if !describesContent(name) {
			c.secrets = append(c.secrets, field{strings.ToLower(name), values[0]})
		}
	}
	return c
}

// describesContent reports whether a header is one of those that never hold a secret.
func describesContent(name string) bool {
	return name == "User-Agent" || name == "Content-Type" || strings.HasPrefix(name, "Accept")
}

// forbids reports whether no secret may go to a place.
func (c custody) forbids(to place) bool {
	return c.first != nil && to.host != "" && !c.first.admits(to) && !c.origin.admits(to)
}

// brokenBy reports whether a redirect, which the caller's transport followed, took
// a secret to another host. Only a transport that reports no progress gets so far.
func (c custody) brokenBy(followed *http.Request) bool {
	if c.first == nil {
		c.first = &c.origin
	}
	return c.forbids(placeOf(followed.URL)) &&
		slices.ContainsFunc(c.secrets, func(secret field) bool { return secret.value != "" && followed.Header.Get(secret.name) == secret.value })
}
