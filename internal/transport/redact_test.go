package transport

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRedactKnowsHowAServerSpellsASecret(t *testing.T) {
	t.Parallel()
	secrets := []string{"true", "0123456789", "0123456789-longer", "a<b> \"c\"&\n"}
	for _, spelled := range []string{
		"0123456789-longer", "a<b> \"c\"&\n", `a<b> \"c\"&\n`, `a\u003cb\u003e \"c\"\u0026\n`, "a&lt;b&gt; &quot;c&quot;&amp;\n", "a%3Cb%3E+%22c%22%26%0A",
	} {
		assert.Equal(t, "true: "+Redacted+".", redact("true: "+spelled+".", secrets))
	}
}

func TestErrorOfATransportShowsNoSecret(t *testing.T) {
	t.Parallel()
	first := mock(reply(302, "", "Location", "https://storage.example.com/1.zip?X-Amz=a%2F0123456789"))
	via := newTransport(gitlab, roundTripper(func(r *http.Request) (*http.Response, error) {
		if r.URL.Host != "storage.example.com" {
			return first.RoundTrip(r)
		}
		return nil, fmt.Errorf("%s %s %s %s root-user hidden", r.URL, r.URL.Query().Get("X-Amz"), token, proxyKey)
	}))
	via.Header.Set("Sudo", "root-user")
	r := download
	r.Secrets = []string{"hidden"}
	assert.EqualError(t, errOf(do(t.Context(), via, r)), strings.ReplaceAll(
		"gitlabci: GET https://storage.example.com/1.zip: https://storage.example.com/1.zip?X-Amz=* * * * root-user *", "*", Redacted))
}

func TestSecretsOfAQuery(t *testing.T) {
	t.Parallel()
	u := must(url.Parse(gitlab + "/a%2Fb?ref=main&Private_Token=a%2Bb&variables%5BA%5D=c#part"))
	assert.Equal(t, []string{"a%2Bb", "a+b", "c", "c"}, querySecrets(u, NamesSecret))
	assert.Equal(t, gitlab+"/a%2Fb", Address(u))
}

func FuzzRedact(f *testing.F) {
	f.Add("before ", "pass<word>\n", " after")
	f.Add("", "aaaaaa", "aaa")
	f.Add("\xff", "%41\xff\"&&&", "%")
	f.Fuzz(func(t *testing.T, before, secret, after string) {
		shown := redact(before+secret+after, []string{secret})
		if len(secret) < minSecretLength {
			require.Equal(t, before+secret+after, shown)
		} else if !strings.ContainsAny(secret, Redacted) {
			require.NotContains(t, shown, secret)
		}
	})
}
