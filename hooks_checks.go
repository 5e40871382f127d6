package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// write sends a request that creates or changes a hook. If GitLab answered success and
// left a setting out, ignored names it.
func (s *HooksService) write(ctx context.Context, r request) (hook *Hook, ignored, err error) {
	var asked, stored map[string]any
	hook = new(Hook)
	err = s.client.send(ctx, r, false, func(reply *transport.Reply) error {
		return cmp.Or(decodeReply(reply, hook, ownTypes), decodeReply(reply, &stored, ownTypes))
	})
	if err != nil {
		return nil, nil, err
	}
	_ = json.Unmarshal(r.body, &asked) // It is our own JSON, or empty.
	if isOn(asked["signing_token"]) && !hook.SigningTokenPresent {
		return hook, errs.New(errors.ErrUnsupported, "the server ignored SigningToken, which needs GitLab 19.0, so the hook's events are not signed"), nil
	}
	if names := ignoredHookSettings(asked, stored); len(names) > 0 {
		return hook, errs.New(errors.ErrUnsupported, "GitLab ignored %s (%s)", strings.Join(names, ", "), ignoredHookSettingCause), nil
	}
	return hook, nil, nil
}

const ignoredHookSettingCause = "a project's hook has no subgroup, member or project events, " +
	"the strategy all_branches takes no filter, and an older server lacks the newer settings"

// ignoredHookSettings lists what was turned on, and is null or missing in the reply.
func ignoredHookSettings(asked, stored map[string]any) (names []string) {
	// GitLab sends the first two, and stores the other two, at most trimmed. Any other reply
	// is a stand-in that does not follow the request.
	text := func(setting any) string { return strings.TrimSpace(fmt.Sprint(setting)) }
	differs := func(name string) bool {
		return isOn(asked[name]) && isOn(stored[name]) && text(asked[name]) != text(stored[name])
	}
	if stored["created_at"] == nil || stored["enable_ssl_verification"] == nil || differs("url") || differs("name") {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(asked)) {
		switch {
		case name == "token", name == "signing_token": // GitLab never shows them.
		case name == "name", name == "description": // The hook works as well without.
		case name == "branch_filter_strategy" && asked[name] == string(BranchFilterStrategyWildcard): // An older server does just that.
		case isOn(asked[name]) && stored[name] == nil:
			names = append(names, name)
		}
	}
	return names
}

func isOn(setting any) bool { return setting != nil && setting != false && setting != "" }

var urlVariableReference = regexp.MustCompile(`\{[A-Za-z]+\d*([._-][A-Za-z0-9]+)*\}`)

// explainURL adds the cause of "Invalid url given", which GitLab says for every fault
// of a URL. address is empty if an update left it alone. No part of it is quoted.
func explainURL(err error, address string, variables map[string]string, isNew bool) error {
	if !refusalSays(err, "Invalid url given") {
		return err
	}
	missing := ""
	address = urlVariableReference.ReplaceAllStringFunc(strings.TrimSpace(address), func(reference string) string {
		value, given := variables[strings.Trim(reference, "{}")]
		if !given {
			missing = reference
		}
		return value
	})
	switch {
	case missing != "" && isNew:
		return explained(err, fmt.Sprintf("the URL refers to %s, which is not in URLVariables", missing))
	case missing != "":
		return explained(err, fmt.Sprintf("the URL refers to %s, and GitLab drops a hook's variables when its URL changes; create a new hook instead", missing))
	case address == "" && len(variables) > 0:
		return explained(err, "a variable that the URL uses cannot be changed; create a new hook instead")
	case address == "":
		return explained(err, "GitLab checks the URL at every change, and the one that the hook has is empty or no longer allowed; "+localNetworkRule)
	case !isNew && len(variables) > 0:
		return explained(err, "a hook's URL cannot change while it keeps the name of a variable, so create a new hook; or "+whyURLIsRefused(address))
	}
	return explained(err, whyURLIsRefused(address))
}

const localNetworkRule = "GitLab refuses localhost and the local network, unless an administrator allows them in the settings for outbound requests"

// sharedAddressSpace is that of carriers and some VPNs, which GitLab counts as local.
var sharedAddressSpace = netip.MustParsePrefix("100.64.0.0/10")

func whyURLIsRefused(address string) string {
	const allowlist = "the server may allow only the hosts on its allowlist for outbound requests"
	parsed, err := url.Parse(address)
	switch lower := strings.ToLower(address); {
	case len(address) > 8192:
		return "the URL is over 8,192 characters long"
	case !strings.HasPrefix(lower, "http://") && !strings.HasPrefix(lower, "https://"):
		return "the URL's scheme must be http:// or https://"
	case err != nil || parsed.Hostname() == "":
		return "the URL is malformed: it needs a host, a port in digits if any, and no blank in the host and no line break"
	}
	host := strings.ToLower(parsed.Hostname())
	ip, err := netip.ParseAddr(host)
	switch ip = ip.Unmap(); {
	case host == "localhost", err == nil && (!ip.IsGlobalUnicast() || ip.IsPrivate() || sharedAddressSpace.Contains(ip)):
		return localNetworkRule
	case err == nil:
		return allowlist
	case strings.IndexFunc(host, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }) != 0:
		return "the URL's host must begin with a letter or a digit"
	}
	return "the host may resolve to a local address, and " + localNetworkRule + "; or " + allowlist
}
