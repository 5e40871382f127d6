package gitlabcitest_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestSchedulesAreChecked(t *testing.T) {
	f := setUp(t, nil)
	f.expect("POST "+inApp+"/pipeline_schedules description=d&ref=refs/heads/soon&cron=@daily", 201)
	const update = "PUT " + inApp + "/pipeline_schedules/101 "
	f.expect(update+`{"cron":"99 99 * * *"}`, 400, `"cron"`)
	f.expect(update+`{"cron_timezone":"Mars/Phobos"}`, 400, `"cron_timezone"`)
	f.expect(update+`{"inputs":[{"name":"a","value":{"b":1}}]}`, 400, "value is invalid")
	var inputs strings.Builder
	for i := range 20 {
		fmt.Fprintf(&inputs, "inputs[][name]=%d&inputs[][value]=x&", i)
	}
	f.expect(update+inputs.String(), 200)
	f.expect(update+`{"inputs":[{"name":"more","value":true}]}`, 400, "limit of 20")
}
