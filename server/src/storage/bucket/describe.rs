//! A bucket's errors, in one short line.

use std::{error::Error, iter};

/// The request, the first cause and, for common mistakes, what to check.
pub fn describe(error: &dyn Error, endpoint: &str) -> String {
    let first = iter::successors(Some(error), |&cause| cause.source()).last();
    let (text, cause) = (error.to_string(), first.unwrap_or(error).to_string());
    let is_method = |method: &&str| text.contains(&format!("Error performing {method} "));
    let method = ["GET", "HEAD", "PUT", "POST", "DELETE"]
        .into_iter()
        .find(is_method);
    let line = format!(
        "{} at {endpoint}: {}",
        method.unwrap_or("a request"),
        shorten(&cause)
    );
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Keeps only the code and the message of S3's XML. The rest may echo a session token.
fn shorten(cause: &str) -> String {
    let cause = cause.trim_start_matches("Server returned non-2xx status code: ");
    let status = cause.split('<').next().unwrap_or_default();
    let status = status.trim_end_matches([' ', ':']);
    let Some(code) = between(cause, "<Code>", "</Code>") else {
        return status.to_owned();
    };
    let detail = match code {
        "InvalidAccessKeyId" => Some("check AWS_ACCESS_KEY_ID and AWS_ENDPOINT_URL"),
        "SignatureDoesNotMatch" => Some("check AWS_SECRET_ACCESS_KEY"),
        "PermanentRedirect" => Some("check AWS_REGION"),
        "NoSuchBucket" => return "there is no such bucket".to_owned(),
        _ => between(cause, "<Message>", "</Message>"),
    };
    let words = [status, code].into_iter().chain(detail);
    words.collect::<Vec<_>>().join(": ")
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_code_and_the_message_are_kept() {
        let cause = "Server returned non-2xx status code: 400 Bad Request: <?xml?><Error>\
                     <Code>ExpiredToken</Code><Message>Too old.</Message><Token-0>secret</Token-0>";
        assert_eq!(shorten(cause), "400 Bad Request: ExpiredToken: Too old.");
        assert_eq!(shorten("502 Bad Gateway: <html>"), "502 Bad Gateway");
    }
}
