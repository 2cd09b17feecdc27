import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Limits such as a serverless Kafka sets on new topics. */
public class Policy implements CreateTopicPolicy {
    public void validate(RequestMetadata topic) {
        if (topic.topic().startsWith("__")) return;
        Map<String, String> configs = topic.configs();
        if (Long.parseLong(configs.getOrDefault("max.message.bytes", "0")) > 8388608)
            throw new PolicyViolationException("max.message.bytes is over the limit");
        if (configs.containsKey("segment.bytes") || configs.containsKey("segment.ms"))
            throw new PolicyViolationException("segments cannot be set");
        if (topic.numPartitions() > 10)
            throw new PolicyViolationException("too many partitions");
    }

    public void configure(Map<String, ?> configs) {}

    public void close() {}
}
