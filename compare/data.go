package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"time"
)

// The data is made up, with every field that GitLab sends. As on a real project,
// ten jobs share a pipeline and its commit, and a few users and runners recur.

var epoch = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

func moment(n int) string {
	return epoch.Add(time.Duration(n) * 1013 * time.Millisecond).Format("2006-01-02T15:04:05.000Z")
}

func sha(n int) string { return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, n)))[:40] }

const site = "https://gitlab.example.com/"

func pipelineFields(id int) string {
	return fmt.Sprintf(`"id":%d,"iid":%d,"project_id":42,"sha":%q,"ref":"feature/branch-%d","status":"success","source":"push",`+
		`"created_at":%q,"updated_at":%q,"web_url":"%sgroup/app/-/pipelines/%d"`,
		id, id, sha(id), id%50, moment(id), moment(id+600), site, id)
}

func pipelineSummaryJSON(id int) string { return "{" + pipelineFields(id) + `,"name":null}` }

func userFields(id int) string {
	return fmt.Sprintf(`"id":%d,"username":"user%[1]d","name":"User %[1]d","state":"active","locked":false,"public_email":"",`+
		`"avatar_url":"%[2]suploads/-/system/user/avatar/%[1]d/avatar.png","web_url":"%[2]suser%[1]d"`, id, site)
}

func pipelineJSON(id int) string {
	return fmt.Sprintf(`{%s,"name":"Build and test","before_sha":%q,"tag":false,"yaml_errors":null,"user":{%s},"started_at":%q,`+
		`"finished_at":%q,"committed_at":null,"duration":587,"queued_duration":4,"coverage":"81.50","archived":false,`+
		`"detailed_status":{"icon":"status_success","text":"Passed","label":"passed","group":"success","tooltip":"passed",`+
		`"has_details":true,"details_path":"/group/app/-/pipelines/%d","illustration":null,"favicon":"/assets/ci_favicons/favicon_status_success.png"}}`,
		pipelineFields(id), sha(id-1), userFields(7), moment(id+4), moment(id+591), id)
}

func jobJSON(id int) string { return jobOf(id, id/10+1, (id/10+1)%7+1, id%5+1) }

// unrelatedJobJSON shares no pipeline, commit, user or runner with the rest of its page.
func unrelatedJobJSON(id int) string { return jobOf(id, id, id%100+1, id%100+1) }

func jobOf(id, pipeline, author, runnerID int) string {
	title := fmt.Sprintf("Keep the cache warm between the stages of build %d", pipeline)
	committed := epoch.Add(time.Duration(pipeline)*time.Minute).Format("2006-01-02T15:04:05.000") + "+01:00"

	user := fmt.Sprintf(`{%s,"created_at":%q,"bio":"","location":"","skype":"","linkedin":"","twitter":"","discord":"","github":"",`+
		`"website_url":"","organization":"","job_title":"","pronouns":null,"bot":false,"work_information":null,"followers":3,`+
		`"following":1,"is_followed":false,"local_time":"12:00 PM"}`, userFields(author), moment(author))
	commit := fmt.Sprintf(`{"id":%[1]q,"short_id":%[2]q,"created_at":%[3]q,"parent_ids":[%[4]q,%[5]q],"title":%[6]q,"message":"%[6]s\n",`+
		`"author_name":"User %[7]d","author_email":"user%[7]d@example.com","authored_date":%[3]q,"committer_name":"User %[7]d",`+
		`"committer_email":"user%[7]d@example.com","committed_date":%[3]q,"trailers":{},"extended_trailers":{},`+
		`"web_url":"%[8]sgroup/app/-/commit/%[1]s"}`,
		sha(pipeline), sha(pipeline)[:8], committed, sha(pipeline-1), sha(-pipeline), title, author, site)
	runner := fmt.Sprintf(`"runner":{"id":%[1]d,"description":"shared-runner-amd64-%[1]d","ip_address":null,"active":true,"paused":false,`+
		`"is_shared":true,"runner_type":"instance_type","name":"gitlab-runner","online":true,"status":"online",`+
		`"job_execution_status":"idle","created_at":%[2]q},"runner_manager":{"id":%[1]d,"system_id":"s_%012[1]d","version":"19.1.1",`+
		`"revision":"0a1b2c3d","platform":"linux","architecture":"amd64","created_at":%[2]q,"contacted_at":%[3]q,`+
		`"ip_address":"192.0.2.%[1]d","status":"online","job_execution_status":"idle"}`, runnerID, moment(runnerID), moment(runnerID+9000))
	artifacts := fmt.Sprintf(`"artifacts_file":{"filename":"artifacts.zip","size":%[1]d},"artifacts":[`+
		`{"file_type":"archive","size":%[1]d,"filename":"artifacts.zip","file_format":"zip"},`+
		`{"file_type":"metadata","size":689,"filename":"metadata.gz","file_format":"gzip"},`+
		`{"file_type":"trace","size":%[2]d,"filename":"job.log","file_format":null}],"artifacts_expire_at":%[3]q`,
		100_000+id, 40_000+id, moment(id+2_000_000))

	return fmt.Sprintf(`{"id":%d,"status":"success","stage":"test","name":"unit tests %d/10","ref":"feature/branch-%d","tag":false,`+
		`"coverage":null,"allow_failure":false,"created_at":%q,"started_at":%q,"finished_at":%q,"erased_at":null,`+
		`"duration":%d.521841,"queued_duration":0.%06d,"user":%s,"commit":%s,"pipeline":{%s},"web_url":"%sgroup/app/-/jobs/%d",`+
		`"project":{"ci_job_token_scope_enabled":false},%s,%s,"archived":false,"tag_list":["docker","linux","amd64"]}`,
		id, id%10+1, pipeline%50, moment(id), moment(id+5), moment(id+300), 200+id%100, id%1_000_000,
		user, commit, pipelineFields(pipeline), site, id, artifacts, runner)
}

// pageJSON is up to 100 items, with ids from newest down.
func pageJSON(newest int, item func(id int) string) []byte {
	page := []byte("[")
	for id := newest; id > max(newest-100, 0); id-- {
		page = append(append(page, item(id)...), ',')
	}
	return append(bytes.TrimSuffix(page, []byte(",")), ']')
}

// logText is a runner's log with timestamps, colours and sections.
func logText(size int) []byte {
	var log []byte
	for n := 0; len(log) < size; n++ {
		line := func(mark, format string, args ...any) {
			log = epoch.Add(time.Duration(n)*1371*time.Microsecond).AppendFormat(log, "2006-01-02T15:04:05.000000Z ")
			log = fmt.Appendf(append(log, mark...), format+"\n", args...)
		}
		switch {
		case n%500 == 0:
			line("00O ", "section_start:%d:step_%d\r", epoch.Unix(), n/500)
			line("00O+", "\x1b[0K\x1b[36;1mRunning step %d\x1b[0;m", n/500)
		case n%500 == 499:
			line("00O ", "section_end:%d:step_%d\r", epoch.Unix(), n/500)
			line("00O+", "\x1b[0K")
		case n%10 == 0:
			line("01O ", "\x1b[32;1m$ go test -race -count=1 ./internal/package%d/...\x1b[0;m", n)
		case n%3 == 0:
			line("01O ", "\x1b[32m--- PASS\x1b[0m: TestHandlerReturnsTheStoredValue/case_%d (0.%02ds)", n, n%100)
		default:
			line("01O ", "level=info component=worker request=%d msg=\"finished the batch\" items=%d elapsed=%dms", n, n%977, n%313)
		}
	}
	return log
}
