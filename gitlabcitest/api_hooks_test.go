package gitlabcitest_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestHookSettings(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, f fixture) {
		url := f.inbox().url
		made := decode[object](f, "POST "+hooks+` {"url":"`+url+`","token":"shh","job_events":true,"custom_headers":[{"key":"A","value":"1"}]}`)
		assert.Subset(t, made, object{
			"id": 401.0, "project_id": 1.0, "url": url, "name": nil, "push_events": true, "job_events": true, "pipeline_events": false,
			"confidential_note_events": nil, "enable_ssl_verification": true, "alert_status": "executable", "branch_filter_strategy": "wildcard",
			"token_present": true, "signing_token_present": false, "custom_headers": []any{object{"key": "A"}}, "url_variables": []any{},
		})
		assert.NotContains(t, made, "token")
		assert.NotContains(t, decode[[]object](f, "GET "+hooks)[0], "custom_headers")

		f.expect("PUT "+firstHook+"/custom_headers/B.b value=2", 204)
		f.expect("PUT "+firstHook+` {"push_events":false,"custom_headers":[{"key":"C","value":"3"}]}`, 200,
			`"custom_headers":[{"key":"A"},{"key":"B.b"},{"key":"C"}]`, `"push_events":false`, `"job_events":true`)
		f.expect("DELETE "+firstHook+"/custom_headers/A", 204)
		f.expect("DELETE "+firstHook+"/custom_headers/A", 404)
		f.expect("PUT "+firstHook+" unknown=1", 400, "No parameters")

		f.expect("POST /groups/group/hooks url="+url, 201, `"group_id":1`, `"subgroup_events":false`)
		f.expect("GET /groups/group/hooks", 200, `"custom_headers":[]`)
		f.expect("GET /groups/group/hooks/401", 404)
		assert.Equal(t, "401", f.column(hooks, "id"))
		f.expect("DELETE "+firstHook, 204)
		f.expect("DELETE "+firstHook, 404)
	})
}

func TestNewAddressErasesSecrets(t *testing.T) {
	inBubble(t, nil, func(_ *testing.T, f fixture) {
		url := f.hook("&token=shh").url
		const header = `"custom_headers":[{"key":"A","value":"1"}]`
		f.expect("PUT "+firstHook+` {"url":"`+url+`",`+header+`}`, 200, `"token_present":true`, `[{"key":"A"}]`)
		f.expect("PUT "+firstHook+` {"url":"`+url+`/a","token":"shh",`+header+`}`, 200, `"token_present":true`, `"custom_headers":[]`)
		f.expect("PUT "+firstHook+" url="+url+"/b", 200, `"token_present":false`)

		f.expect("PUT "+firstHook+` {"url":"`+url+`/{v}","url_variables":[{"key":"v","value":"1"}]}`, 200)
		f.expect("PUT "+firstHook+"/url_variables/spare value=1", 204)
		f.expect("DELETE "+firstHook+"/url_variables/spare", 204)
		f.expect("PUT "+firstHook+"/url_variables/v value=2", 422)
		f.expect("DELETE "+firstHook+"/url_variables/v", 422)
		f.expect("PUT "+firstHook+" url="+url+"/c/{v}", 422)
		f.expect("GET "+firstHook, 200, `"url_variables":[{"key":"v"}]`)
	})
}

func TestHookIsRefused(t *testing.T) {
	inBubble(t, nil, func(_ *testing.T, f fixture) {
		url := f.inbox().url
		for settings, want := range map[string]int{
			`"url":null`: 400, `"job_events":"maybe"`: 400, `"custom_headers":[{"key":"A"}]`: 400, `"branch_filter_strategy":"some"`: 400,
			`"url":"no address"`: 422, `"url":"` + url + `/{missing}"`: 422, `"token":"a\nb"`: 422, `"signing_token":"plain"`: 422,
			`"custom_headers":[{"key":"1st","value":"1"}]`: 422, `"custom_headers":[{"key":"A","value":" 1"}]`: 422,
			`"signing_token":""`: 422, `"signing_token":"whsec_AAAA"`: 422, `"signing_token":"whsec_` + strings.Repeat("A", 44) + `"`: 422,
			`"url_variables":[{"key":"a","value":""}]`: 422, `"custom_webhook_template":"{}"`: 501,
		} {
			f.expect("POST "+hooks+` {"url":"`+url+`",`+settings+`}`, want)
		}
		f.expect("GET "+hooks, 200, "[]")
	})
}
