package gitlabcitest

import (
	"encoding/base64"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

const (
	maxHookPairs = 20
	maxHookValue = 2048
	maxHookToken = 8192

	signingKeySize = 32
)

var validHookKey = regexp.MustCompile(`^` + hookKeyForm + `$`)

// hookFlags are the switches of a project's or a group's hook.
func (c *call) hookFlags() []string {
	kinds := []string{
		"push", "tag_push", "merge_requests", "issues", "confidential_issues", "note", "confidential_note", "pipeline", "wiki_page",
		"deployment", "feature_flag", "job", "releases", "milestone", "emoji", "resource_access_token", "vulnerability",
	}
	if c.group != nil {
		kinds = append(kinds, "subgroup", "member", "project")
	}
	return append(convert(kinds, func(kind string) string { return kind + "_events" }), "enable_ssl_verification")
}

// wireHook is a map, since the switches are. The two fields on tokens are GitLab 19.0's.
func (c *call) wireHook(h *hookState) map[string]any {
	keys := func(pairs map[string]string) []map[string]string {
		return convert(slices.Sorted(maps.Keys(pairs)), func(key string) map[string]string { return map[string]string{"key": key} })
	}
	wire := map[string]any{
		"id": h.id, "url": h.url, "name": orNull(h.name), "description": orNull(h.description), "created_at": wireTime(h.created),
		"repository_update_events": false, "alert_status": "executable", "disabled_until": nil, "custom_webhook_template": nil,
		"push_events_branch_filter": orNull(h.branchFilter), "branch_filter_strategy": h.filterStrategy,
		"url_variables": keys(h.variables), "custom_headers": keys(h.headers),
		"token_present": h.token != "", "signing_token_present": h.signingToken != "",
	}
	for _, flag := range c.hookFlags() {
		wire[flag] = h.flags[flag]
	}
	if _, set := h.flags["confidential_note_events"]; !set {
		wire["confidential_note_events"] = nil
	}
	if h.group != nil {
		wire["group_id"] = h.group.id
	} else {
		wire["project_id"] = h.project.id
	}
	return wire
}

func (c *call) ownHooks() []*hookState {
	return filter(c.hooks, func(h *hookState) bool { return h.project == c.project && h.group == c.group })
}

func listHooks(c *call) reply {
	return offsetPage(c, c.ownHooks(), func(h *hookState) map[string]any {
		wire := c.wireHook(h)
		if h.project != nil {
			delete(wire, "url_variables")
			delete(wire, "custom_headers")
		}
		return wire
	})
}

func getHook(c *call) reply { return jsonReply(http.StatusOK, c.wireHook(c.hook)) }

func (h hookSettings) clone() hookSettings {
	h.flags, h.headers, h.variables = maps.Clone(h.flags), maps.Clone(h.headers), maps.Clone(h.variables)
	return h
}

// withParams returns a copy of h with the call's settings, and whether there were any.
func (c *call) withParams(h hookSettings) (_ hookSettings, given bool) {
	h = h.clone()
	for name, text := range map[string]*string{
		"url": &h.url, "token": &h.token, "signing_token": &h.signingToken, "name": &h.name, "description": &h.description,
		"push_events_branch_filter": &h.branchFilter,
	} {
		*text, given = c.textOr(name, *text), given || c.has(name)
	}
	if h.filterStrategy = c.oneOf("branch_filter_strategy", h.filterStrategy, "wildcard", "regex", "all_branches"); h.filterStrategy == "all_branches" {
		h.branchFilter = ""
	}
	for _, flag := range filter(c.hookFlags(), c.has) {
		h.flags[flag], given = c.flag(flag, false), true
	}
	for name, pairs := range map[string]map[string]string{"custom_headers": h.headers, "url_variables": h.variables} {
		for _, pair := range c.objects(name) {
			pairs[pair.required("key")], given = pair.required("value"), true
		}
	}
	return h, given || c.has("branch_filter_strategy") || c.has("custom_webhook_template")
}

// replacing erases what GitLab does not let follow a hook to another address.
func (h hookSettings) replacing(old hookSettings, tokenGiven bool) hookSettings {
	if h.url != old.url && !tokenGiven {
		h.token = ""
	}
	if h.address() != old.address() {
		clear(h.headers)
		if slices.ContainsFunc(slices.Collect(maps.Keys(old.variables)), func(key string) bool { return h.variables[key] != "" }) {
			clear(h.variables)
		}
	}
	return h
}

// mistake is GitLab's objection to the settings, if any.
func (h hookSettings) mistake() string {
	switch {
	case !isWebAddress(h.address()):
		return "Invalid url given"
	case !validHookPairs(h.headers, func(value string) bool {
		return value == strings.TrimSpace(value) && !strings.ContainsAny(value, "\r\n")
	}):
		return "Custom headers validation failed"
	case !validHookPairs(h.variables, func(string) bool { return true }):
		return "Url variables must be a valid json schema"
	case strings.Contains(h.token, "\n") || longerThan(maxHookToken, h.token):
		return "Token is invalid"
	case longerThan(maxText, h.name):
		return "Name " + tooLong(maxText)
	case longerThan(maxHookValue, h.description):
		return "Description " + tooLong(maxHookValue)
	}
	return ""
}

func validHookPairs(pairs map[string]string, validValue func(string) bool) bool {
	for key, value := range pairs {
		if !validHookKey.MatchString(key) || value == "" || longerThan(maxHookValue, value) || !validValue(value) {
			return false
		}
	}
	return len(pairs) <= maxHookPairs
}

func signingKey(token string) (key []byte, bad bool) {
	encoded, prefixed := strings.CutPrefix(token, "whsec_")
	key, err := base64.StdEncoding.DecodeString(encoded)
	return key, !prefixed || err != nil || len(key) != signingKeySize
}

// saveHook gives the call's hook these settings, unless it refuses them.
func (c *call) saveHook(settings hookSettings) *reply {
	_, badSigningToken := signingKey(settings.signingToken)
	switch template, mistake := c.text("custom_webhook_template"), settings.mistake(); {
	case c.failed():
		return new(c.badParams())
	case template != "":
		return new(notModelled("custom_webhook_template"))
	case mistake != "":
		return new(routerError(http.StatusUnprocessableEntity, mistake))
	case c.has("signing_token") && badSigningToken: // an empty one too
		return new(routerError(http.StatusUnprocessableEntity, "Signing token is invalid"))
	}
	c.hook.hookSettings, c.hook.updated = settings, c.now
	return nil
}

func createHook(c *call) reply {
	c.required("url")
	settings, _ := c.withParams(hookSettings{
		flags:   map[string]bool{"push_events": true, "enable_ssl_verification": true},
		headers: map[string]string{}, variables: map[string]string{}, filterStrategy: "wildcard",
	})
	c.hook = &hookState{project: c.project, group: c.group, created: c.now}
	if refusal := c.saveHook(settings); refusal != nil {
		return *refusal
	}
	c.lastHookID++
	c.hook.id, c.hooks = c.lastHookID, append(c.hooks, c.hook)
	return jsonReply(http.StatusCreated, c.wireHook(c.hook))
}

func updateHook(c *call) reply {
	settings, given := c.withParams(c.hook.hookSettings)
	if !given && !c.failed() {
		return routerError(http.StatusBadRequest, "No parameters provided")
	}
	if refusal := c.saveHook(settings.replacing(c.hook.hookSettings, c.has("token"))); refusal != nil {
		return *refusal
	}
	return getHook(c)
}

func deleteHook(c *call) reply {
	return c.deleteIfUnmodified(c.hook.updated, func() { c.hooks = without(c.hooks, c.hook) })
}

// editHookPair sets or deletes one custom header or URL variable.
func editHookPair(c *call) reply {
	settings, key := c.hook.clone(), c.args["key"]
	pairs, what := settings.headers, "Custom header"
	if strings.Contains(c.request.Route, "/url_variables/") {
		pairs, what = settings.variables, "URL variable"
	}
	switch {
	case c.request.Method == http.MethodPut:
		pairs[key] = c.required("value")
	case pairs[key] == "":
		return notFound(what)
	default:
		delete(pairs, key)
	}
	if refusal := c.saveHook(settings.replacing(c.hook.hookSettings, false)); refusal != nil {
		return *refusal
	}
	return noContent
}
